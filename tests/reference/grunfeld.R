# Makes grunfeld.json. From the project's root:
#   python -c "from tests.support import grunfeld; print(grunfeld().to_csv(index=False))" |
#     Rscript tests/reference/grunfeld.R > tests/reference/grunfeld.json
suppressMessages(library(systemfit))
d <- read.csv(file("stdin"))
firms <- c("gm", "chrysler", "ge", "westinghouse", "steel")
equations <- lapply(firms, function(f) as.formula(sprintf("invest_%1$s ~ value_%1$s + capital_%1$s", f)))
fit <- function(..., data = d) {
  m <- systemfit(equations, "SUR", data = data, methodResidCov = "noDfCor", ...)
  table <- unname(coef(summary(m)))
  list(coefficients = table[, 1], errors = table[, 2], pvalues = table[, 4])
}
cat(jsonlite::toJSON(list(two_step = fit(), iterated = fit(maxiter = 1000, tol = 1e-13),
                          ten_years = fit(data = d[1:10, ])),
                     digits = NA, pretty = TRUE), "\n")
