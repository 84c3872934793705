$schema: https://json-schema.org/draft/2020-12/schema
title: mdcdna workflow config
# Each description completes "it must be ..." in an error. config/README.md explains the keys.
description: "a mapping with `pools`, `runs` or both"
type: object
additionalProperties: false
properties:
  outdir:
    description: the path of a folder, without braces or angle brackets
    type: string
    pattern: "^[^{}<>\\x00-\\x1f]+$"
  shards:
    $ref: "#/$defs/shards"
  pools:
    description: "a mapping of names to pools, such as `thesis: {files: [thesis.pdf]}`"
    type: [object, "null"]
    propertyNames:
      $ref: "#/$defs/name"
    additionalProperties:
      $ref: "#/$defs/pool"
  runs:
    description: "a mapping of names to runs, such as `minion: {reads: [data/run7/]}`"
    type: [object, "null"]
    propertyNames:
      $ref: "#/$defs/name"
    additionalProperties:
      $ref: "#/$defs/run"
  inspections:
    description: "a mapping of names to inspections, such as `arrival: {run: minion}`"
    type: [object, "null"]
    propertyNames:
      $ref: "#/$defs/name"
    additionalProperties:
      $ref: "#/$defs/inspection"
  paper:
    $ref: paper.schema.yaml

$defs:
  name:
    description: >-
      a name of up to 100 letters, digits, `_`, `.` and `-` that does not start with `.` or `-`
      (in quotes, if it looks like a number)
    type: string
    pattern: "^\\w[\\w.-]{0,99}$(?!\\n)"
  paths:
    description: a list of one or more paths, such as `[a.txt, folder/]`
    type: array
    minItems: 1
    items:
      description: the path of a file or folder
      type: string
      pattern: "^[^\\x00]+$"
  primers:
    description: a list of two primers, `[FIVE, THREE]`, both as they stand in the oligo
    type: array
    minItems: 2
    maxItems: 2
    items:
      description: a sequence of bases
      type: string
  shards:
    description: a whole number from 1 to 1024
    type: integer
    minimum: 1
    maximum: 1024
  switch:
    description: "`true` or `false`"
    type: boolean

  pool:
    description: "a mapping such as `{files: [thesis.pdf]}`"
    type: object
    additionalProperties: false
    required: [files]
    properties:
      files:
        $ref: "#/$defs/paths"
      profile:
        enum: [mdc-1, mdc-2, mdc-3, dense, coupled]
      redundancy:
        description: a number of parity oligos per data oligo, such as 0.25
        type: number
        minimum: 0
      density:
        description: a number of stored bits per base between the primers, from 0.3 to 1.9
        type: number
        minimum: 0.3
        maximum: 1.9
      oligos:
        description: a whole number of oligos to fill
        type: integer
        minimum: 1
      oligo_length:
        description: a whole number of bases, primers included
        type: integer
      primers:
        $ref: "#/$defs/primers"
      no_primers:
        $ref: "#/$defs/switch"
      compress:
        $ref: "#/$defs/switch"
      solid:
        $ref: "#/$defs/switch"
      each:
        $ref: "#/$defs/switch"
      plan:
        $ref: "#/$defs/plan"
      forbid:
        description: a list of motifs, such as `[GAATTC]`
        type: array
        items:
          description: a sequence of bases
          type: string
      vendors:
        description: a list of vendors without repeats, such as `[twist, idt]`
        type: array
        uniqueItems: true
        items:
          enum: [twist, idt, agilent, csv]

  amount:
    description: a number, 0 or more
    type: number
    minimum: 0
  technology:
    description: a preset's name, or errors per base
    type: [string, number]
  plan:
    description: "`true`, or a mapping such as `{vendor: twist, sequencing: illumina}`"
    type: [object, boolean]
    additionalProperties: false
    properties:
      vendor: {description: a vendor's name, type: string}
      vendor_limits: {description: the path of a YAML file, type: string}
      like: {description: the folder of an inspection or a decode, type: string}
      synthesis: {$ref: "#/$defs/technology"}
      sequencing: {$ref: "#/$defs/technology"}
      error_rate: {$ref: "#/$defs/technology"}
      bias: {$ref: "#/$defs/amount"}
      dropout: {$ref: "#/$defs/amount"}
      truncation: {$ref: "#/$defs/simulate/properties/truncation"}
      breaks: {$ref: "#/$defs/simulate/properties/breaks"}
      molecules: {$ref: "#/$defs/simulate/properties/molecules"}
      deamination: {$ref: "#/$defs/simulate/properties/deamination"}
      price_per_oligo: {$ref: "#/$defs/amount"}
      price_per_base: {$ref: "#/$defs/amount"}
      price_per_million_reads: {$ref: "#/$defs/amount"}
      price_per_run: {$ref: "#/$defs/amount"}
      reads_per_run: {$ref: "#/$defs/amount"}
      max_coverage: {$ref: "#/$defs/amount"}
      profile: {$ref: "#/$defs/pool/properties/profile"}
      redundancy: {$ref: "#/$defs/pool/properties/redundancy"}
      density: {$ref: "#/$defs/pool/properties/density"}
      oligo_length: {$ref: "#/$defs/pool/properties/oligo_length"}
      solid: {$ref: "#/$defs/switch"}
      each: {$ref: "#/$defs/switch"}

  run:
    description: "a mapping such as `{reads: [data/run7/]}`"
    type: object
    additionalProperties: false
    properties:
      reads:
        $ref: "#/$defs/paths"
      pool:
        $ref: "#/$defs/name"
      simulate:
        $ref: "#/$defs/simulate"
      primers:
        $ref: "#/$defs/primers"
      select:
        description: a list of pool tags or barcodes, or `[all]`
        type: array
        items:
          description: a pool's tag, a barcode or `all`
          type: string
          minLength: 1
      code:
        description: the code on a pool's sheet
        type: string
        minLength: 1
      skip_damaged:
        $ref: "#/$defs/switch"
      decoder:
        enum: [joint, segments]
      shards:
        $ref: "#/$defs/shards"

  inspection:
    description: "a mapping such as `{design: order.csv, reads: [data/run7/]}`"
    type: object
    additionalProperties: false
    properties:
      design:
        description: the path of a list of oligos, or of a pool's folder
        type: string
        pattern: "^[^\\x00]+$"
      pool:
        $ref: "#/$defs/name"
      reads:
        $ref: "#/$defs/paths"
      run:
        $ref: "#/$defs/name"
      since:
        $ref: "#/$defs/name"
      bam:
        $ref: "#/$defs/switch"
      skip_damaged:
        $ref: "#/$defs/switch"

  simulate:
    description: "a mapping such as `{error_rate: 0.10, coverage: 5}`"
    type: object
    additionalProperties: false
    properties:
      error_rate:
        description: a share from 0 to 0.5, such as 0.10 for 10%
        type: number
        minimum: 0
        maximum: 0.5
      coverage:
        description: a number of reads per oligo, above 0
        type: number
        exclusiveMinimum: 0
      bias:
        description: a number, 0 or more
        type: number
        minimum: 0
      dropout:
        description: a share from 0 to below 1, such as 0.03 for 3%
        type: number
        minimum: 0
        exclusiveMaximum: 1
      seed:
        description: a whole number, 0 or more
        type: integer
        minimum: 0
      sequencer:
        enum: [illumina, nanopore]
      synthesis:
        description: "`deposition`, `electrochemical`, `photolithographic` or errors per base"
        type: [string, number]
      truncation:
        description: a whole number of bases from 0 to 30
        type: integer
        minimum: 0
        maximum: 30
      molecules:
        description: a number of molecules kept per oligo, above 0
        type: number
        exclusiveMinimum: 0
      breaks:
        description: a number of breaks per base from 0 to 0.2, such as 0.023
        type: number
        minimum: 0
        maximum: 0.2
      intact:
        description: a share of the reads from 0 to 1
        type: number
        minimum: 0
        maximum: 1
      deamination:
        description: a share from 0 to 1, such as 0.01 for 1%
        type: number
        minimum: 0
        maximum: 1
      chimeras:
        description: a share of the reads from 0 to 1
        type: number
        minimum: 0
        maximum: 1
      spike_in:
        description: a share of the reads from 0 to below 1
        type: number
        minimum: 0
        exclusiveMaximum: 1
      trouble:
        description: a list such as `[dimers, amplicon=4]`
        type: array
        items:
          description: the name of a trouble, with an amount after `=` or not
          type: string
      pick:
        description: the name of a pool in a tube
        type: string
      carry_over:
        description: a share from 0 to 1, such as 0.01 for 1%
        type: number
        minimum: 0
        maximum: 1
      cycles:
        description: a whole number of bases per mate from 25 to 600
        type: integer
        minimum: 25
        maximum: 600
      bam:
        $ref: "#/$defs/switch"
      batch:
        description: a whole number of reads per file from 1 to 100,000
        type: integer
        minimum: 1
        maximum: 100000
