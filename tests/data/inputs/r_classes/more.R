# Writes more.rda. Run with R and the packages bit64, data.table and haven.
library(bit64)
days <- c("2020-03-01", "2020-03-02", NA)
ages <- c(5, 40, NA)
classes <- data.frame(
  big = as.integer64(c("9007199254740993", "-1", NA)),
  date = as.Date(days),
  idate = data.table::as.IDate(days),
  midnight = as.POSIXct(days, tz = "Pacific/Auckland"),
  moment = as.POSIXct(days, tz = "UTC") + 3600,
  lived = as.difftime(c(180, 14700, NA), units = "days"),
  numbered = factor(ages),
  with_na = addNA(factor(c("b", "a", NA))),
  ranked = factor(c("low", "high", NA), c("low", "high"), ordered = TRUE),
  truth = c(TRUE, FALSE, NA),
  as_is = I(ages),
  sex = haven::labelled(c(1, 2, NA), c(Male = 1, Female = 2)),
  age = haven::labelled(c(5, 40, 99), c(Refused = 99)),
  spss = haven::labelled_spss(c(5, 40, 88), na_values = 88),
  spss_range = haven::labelled_spss(c(5, 40, 97), na_range = c(95, 99))
)
classes$clock <- as.POSIXlt(days, tz = "UTC")
classes$listed <- list(1, 2:3, NULL)
classes$packed <- data.frame(a = 1:3, b = 4:6)
classes$wide <- matrix(1:6, 3)
table <- data.table::data.table(id = as.integer64(1:2), day = as.Date(days[1:2]))
sizes <- setNames(as.integer64(c("2500000000", "7")), c("young", "old"))
pairs <- as.integer64(1:4)
dim(pairs) <- c(2, 2)
save(classes, table, sizes, pairs, file = "more.rda")
