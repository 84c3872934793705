"""Pool format 2: one code across the pool. docs/format2.md defines it."""
