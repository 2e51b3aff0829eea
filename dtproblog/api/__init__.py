"""The public functions and their results; `dtproblog` exports them."""
