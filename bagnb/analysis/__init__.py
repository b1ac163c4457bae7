"""`bagnb analyze`: from a user's file to results, for the terminal and for the `your_data` report. Internal.

Start at `workflow.analyze`, which turns a `request.Request` into a `results.Analysis`. It calls on `model_choice`,
`fit_summaries`, `predictions` and `cautions`. `output`, `findings`, `paper_table`, `tables`, `curves` and
`methods_paragraph` present a finished analysis.
"""
