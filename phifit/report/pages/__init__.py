"""One module a kind of result, each with `charts(result)` and `page(result)`."""
