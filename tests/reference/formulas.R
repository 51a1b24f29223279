# Makes formulas.json: R's fit of what each formula means. From the project's root:
#   python -c "from tests.support import skips; print(skips().to_csv(index=False))" |
#     Rscript tests/reference/formulas.R > tests/reference/formulas.json
d <- read.csv(file("stdin"), na.strings = "")
before <- function(x) c(NA, head(x, -1))
standardize <- function(x) (x - mean(x, na.rm = TRUE)) / sqrt(mean((x - mean(x, na.rm = TRUE))^2, na.rm = TRUE))

# The name is what a user of qualreg types.
formulas <- list(
  "y ~ age + I(age**2)" = y ~ age + I(age^2),
  "I(y - x) ~ g" = I(y - x) ~ g,
  "y ~ x + -1" = y ~ x + -1,
  "y ~ I((x > 0) + (age > 40))" = y ~ I((x > 0) + (age > 40)),
  "y ~ I((x > 0) - (age > 40))" = y ~ I((x > 0) - (age > 40)),
  "y ~ I(-(x > 0))" = y ~ I(-(x > 0)),
  "y ~ np.add(x > 0, age > 40)" = y ~ I((x > 0) + (age > 40)),
  "y ~ np.sum([x > 0, age > 40, k == 1], axis=0)" = y ~ I((x > 0) + (age > 40) + (k == 1)),
  "y ~ np.power(income, 4)" = y ~ I(income^4),
  "y ~ I(income**4)" = y ~ I(income^4),
  "y ~ I(income * income * income * income)" = y ~ I(income^4),
  "y ~ np.square(np.square(income))" = y ~ I(income^4),
  "y ~ income.pow(4)" = y ~ I(income^4),
  "y ~ np.power(k, -1)" = y ~ I(k^-1),
  "y ~ I(k.replace(4, np.nan) > 2)" = y ~ I(ifelse(k == 4, NA, k) > 2),
  "y ~ I(k.where(k < 4) != 2)" = y ~ I(ifelse(k == 4, NA, k) != 2),
  "y ~ I(k.map({1: 0, 2: 1, 3: 1}) == 1)" = y ~ I(c(0, 1, 1, NA)[k] == 1),
  "y ~ I(x.shift(1) > 0)" = y ~ I(before(x) > 0),
  "y ~ I(age.diff() > 0)" = y ~ I(age - before(age) > 0),
  "y ~ I(x.fillna(0) > answer)" = y ~ I(ifelse(is.na(x), 0, x) > answer),
  "y ~ x.between(0, 1)" = y ~ I(x >= 0 & x <= 1),
  "y ~ x.gt(0).astype(int)" = y ~ I(x > 0),
  "y ~ I(g == 'b')" = y ~ I(g == "b"),
  "y ~ I(g != 'b')" = y ~ I(g != "b"),
  "y ~ g.isin(['a', 'b'])" = y ~ I(g == "a" | g == "b"),
  "y ~ g.str.startswith('a')" = y ~ startsWith(g, "a"),
  "y ~ x.map(lambda v: 1 if v > 0 else 0)" = y ~ ifelse(x > 0, 1, 0),
  "y ~ np.digitize(x, [0, 1])" = y ~ findInterval(x, c(0, 1)),
  "y ~ np.where(asked == 1, answer, 0)" = y ~ ifelse(asked == 1, answer, 0),
  "y ~ np.where(asked, answer, 0)" = y ~ ifelse(asked, answer, 0),
  "y ~ np.where(x > 0, 'up', 'down')" = y ~ ifelse(x > 0, "up", "down"),
  "y ~ answer.where(asked == 1, 0)" = y ~ ifelse(asked == 1, answer, 0),
  "y ~ answer.mask(asked == 0, 0)" = y ~ ifelse(asked == 0, 0, answer),
  "y ~ np.select([asked == 0, answer > 2], [0, 2], 1)" = y ~ ifelse(asked == 0, 0, ifelse(answer > 2, 2, 1)),
  "y ~ I((asked == 1) & (answer > 2))" = y ~ I(asked == 1 & answer > 2),
  "y ~ I((x > 0) | (answer > 2))" = y ~ I(x > 0 | answer > 2),
  "y ~ I((x > 0) ^ (answer > 2))" = y ~ xor(x > 0, answer > 2),
  "y ~ I(~(x > 0))" = y ~ I(!(x > 0)),
  "y ~ I(~asked)" = y ~ I(!asked),
  "y ~ I(asked & member)" = y ~ I(asked & member),
  "y ~ I(asked ^ member)" = y ~ xor(asked, member),
  "y ~ I(age & 4)" = y ~ bitwAnd(age, 4),
  "y ~ I(age // 4 & 1)" = y ~ bitwAnd(bitwShiftR(age, 2), 1),
  "y ~ x.replace(np.nan, 0)" = y ~ ifelse(is.na(x), 0, x),
  "y ~ np.nan_to_num(x)" = y ~ ifelse(is.na(x), 0, x),
  "y ~ x.combine_first(answer)" = y ~ ifelse(is.na(x), answer, x),
  "y ~ k.fillna(x)" = y ~ k,
  "y ~ I(x / np.where(x > 0, 1, 0).std() + age)" = y ~ I(x / sqrt(mean(x > 0, na.rm = TRUE) * mean(x <= 0, na.rm = TRUE)) + age),
  "y ~ x.fillna(x.mean())" = y ~ ifelse(is.na(x), mean(x, na.rm = TRUE), x),
  "y ~ np.where(x.isna(), 0, x) + pd.isna(x)" = y ~ ifelse(is.na(x), 0, x) + is.na(x),
  "y ~ g.fillna('none')" = y ~ ifelse(is.na(g), "none", g),
  "y ~ g.astype('category').cat.codes" = y ~ as.integer(factor(g)),
  "y ~ C(answer.astype(str))" = y ~ factor(answer),
  "y ~ standardize(x.diff())" = y ~ standardize(x - before(x)),
  "y ~ center(answer.shift(1))" = y ~ I(before(answer) - mean(before(answer), na.rm = TRUE))
)
fit <- function(formula) {
  m <- lm(formula, d)
  list(n = nobs(m), df = m$df.residual, ssr = deviance(m), sum_of_rows = sum(as.integer(names(resid(m))) - 1))
}
cat(jsonlite::toJSON(lapply(formulas, fit), digits = NA, auto_unbox = TRUE, pretty = TRUE), "\n")
