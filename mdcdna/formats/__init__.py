"""The pool formats, behind one interface."""
