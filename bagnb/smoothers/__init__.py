"""Linear smoothers as matrices, and inference for them: what chapter 08 needs and SciPy lacks."""
