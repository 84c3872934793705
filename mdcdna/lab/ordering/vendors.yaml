# What each vendor accepts. This is second-hand, from public tools and order sheets: no vendor's
# portal was tried, and the vendor's current template has the last word.
#
# To correct a value or add a vendor, put just those keys in a file of your own and pass it with
# --vendor-limits.
#
#   format       csv, xlsx, or zip (a zipped CSV)
#   columns      heading: content, in order. Content is name, pool, sequence or a whole number.
#   shortest     nt, primers included
#   longest      nt, primers included
#   most_oligos  in one pool; a larger one is split. null: no limit is known.
#   length_bins  the longest oligo of each price bin
#   count_tiers  the largest pool of each price tier

twist:
  title: Twist oligo pools
  format: csv
  columns: {name: name, sequence: sequence}
  shortest: 20
  longest: 350
  most_oligos: null
  length_bins: [120, 150, 200, 250, 300, 350]
  # Twist prices by count tier, but these bounds are a guess with no source. Use your quote's.
  count_tiers: [100, 500, 1000, 2000, 6000, 12000, 18000, 24000, 30000]

idt:
  title: IDT oPools
  format: xlsx
  columns: {Pool name: pool, Sequence: sequence}
  shortest: 40
  longest: 350
  most_oligos: 20000  # at 1 pmol

agilent:
  title: Agilent SurePrint
  format: zip
  columns: {SequenceName: name, Sequence: sequence, Replication: 1}
  shortest: 30
  longest: 230
  most_oligos: null

csv:
  title: plain CSV
  format: csv
  columns: {name: name, sequence: sequence}
