"""What is wanted from the data, whichever way their gaps are filled. Each estimand is one file."""
