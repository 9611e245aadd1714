"""From a file to points, in four steps. What cannot be known is asked for, never guessed.

1. Split, in `files/`: `opening` tells the kind of file. `unpacking`, `formats`, `records` and `sources` give cells,
   `layout` finds the header and the data, and `splitting` chooses the separator, or `fixed_widths`.
2. Type, in `values/`: `kinds` says what a column holds, and `columns` reads it, with `cells` and `times`.
3. Choose, in `meaning/`: `choosing` picks the columns and their meaning from `headers`, `kinds` and the `request`.
4. Convert: `points` drops the rows that are no data and makes points, with `units`; `suspicions` then warns.
"""
