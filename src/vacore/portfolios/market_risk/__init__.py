"""The market risk benefit of ASC 944, under a basis with `[mrb]`."""
