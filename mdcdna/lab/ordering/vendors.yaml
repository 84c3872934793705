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
#   count_tiers  the largest pool of each price tier. By default, those of `prices`.
#   prices       most oligos: {most nt: the price of a pool}. A pool that is not listed has no price.
#   currency     of the prices
#   price_source what the prices are, as the plan will say
#
# Your `prices` replace these whole. So do your bins or tiers, since these prices would not fit them.

twist:
  title: Twist oligo pools
  format: csv
  columns: {name: name, sequence: sequence}
  shortest: 20
  longest: 350
  most_oligos: null
  length_bins: [120, 150, 200, 250, 300, 350]
  # As github.com/FordyceLab/usortm had them at commit 6fe6233.
  price_source: second-hand list prices of November 2025
  currency: USD
  prices:
    100: {120: 400, 150: 466, 200: 520, 250: 689, 300: 1030}
    500: {120: 800, 150: 933, 200: 1040, 250: 1379, 300: 2060}
    1000: {120: 1200, 150: 1400, 200: 1560, 250: 2068, 300: 3090}
    2000: {120: 1600, 150: 1867, 200: 2080, 250: 2757, 300: 4121}
    6000: {120: 2400, 150: 2800, 200: 3120, 250: 4136, 300: 6181}
    12000: {120: 3120, 150: 3744, 200: 4056, 250: 5148, 300: 7694}
    18000: {120: 4056, 150: 4867, 200: 5273, 250: 6694, 300: 10004}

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
