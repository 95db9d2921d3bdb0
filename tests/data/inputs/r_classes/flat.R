# Writes flat.rda: classes that keep their meaning in attributes, beside a function as in a saved workspace.
sides <- list(from = c("young", "old"), to = c("old", "young"))
flat <- ftable(as.table(matrix(c(20, 60, 50, 21), 2, dimnames = sides)))
months <- data.frame(month = zoo::as.yearmon(c("2020-03", "2020-12", NA)))
helper <- compiler::cmpfun(function(x) x + 1)
save(helper, flat, months, file = "flat.rda")
