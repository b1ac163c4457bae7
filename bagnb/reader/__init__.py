"""From a user's file to a regression's X and y.

There are two stages, and the function named for each is the place to start reading.

1. `table.read_table` turns a file into a `Table` of named columns. `formats` recognises the kind of file, and hands it
   to `text_files`, `workbooks` or `statistical_files`. `layout` finds the header and the data among the rows.
   `column` and `values` say what the cells hold.
2. `variables.regression` turns a `Table` and the user's options into a `Regression`. `roles` gives each column its
   part, with the help of `model_formula` and `screening`. `incomplete_rows` drops rows with gaps, `sampling` expands
   counts, and `targets` and `recoding` make y and X.

Whatever is skipped, dropped or guessed on the way is told to the user by a `Notice` on the table. Whatever cannot be
guessed safely raises an `InputError` that says how to mend it.
"""
