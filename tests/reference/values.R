# Makes values.json. From the project's root:
#   python -c "from tests.support import anes; print(anes().to_csv(index=False))" |
#     Rscript tests/reference/values.R > tests/reference/values.json
suppressMessages({
  library(car); library(emmeans); library(MASS); library(mda); library(sandwich); library(systemfit)
})
d <- read.csv(file("stdin"), na.strings = "")
d$educ <- factor(d$educ, c("Grades 1-8", "Some high school", "High school graduate", "Some college",
                           "College degree", "Master's degree", "PhD"))
d$PID <- factor(d$PID, c("Strong Democrat", "Weak Democrat", "Independent-Democrat", "Independent",
                         "Independent-Republican", "Weak Republican", "Strong Republican"))
d$vote <- factor(d$vote)
d$party <- factor(d$party)
full <- na.omit(d)

by_name <- function(x) as.list(x[!is.na(x)])
terms_of <- function(a) {
  a <- a[!rownames(a) %in% c("(Intercept)", "Residuals"), ]
  column <- function(names) setNames(as.list(a[[intersect(names, names(a))]]), rownames(a))
  out <- list(df = column("Df"), statistic = column(c("F value", "F")), pvalue = column("Pr(>F)"))
  if ("Sum Sq" %in% names(a)) out$sum_sq <- column("Sum Sq")
  out
}
covariances <- function(m) c(
  list(nonrobust = vcov(m, complete = FALSE), cluster = vcovCL(m, cluster = full$psu, type = "HC1")),
  sapply(paste0("HC", 0:3), function(type) vcovHC(m, type), simplify = FALSE)
)

regressions <- function(weights) {
  full$weights <- weights
  crossed <- selfLR ~ educ * vote + vote * age
  m <- lm(terms(crossed, keep.order = TRUE), full, weights = weights)
  balanced <- lm(crossed, full, weights = weights,
                 contrasts = list(educ = contr.sum, vote = contr.sum))
  empty <- lm(selfLR ~ educ * PID + age, full, weights = weights)
  additive <- lm(selfLR ~ educ + PID + age, full, weights = weights)
  # With case weights this emmeans' "proportional" still counts rows, so give it the weighted shares.
  averaging <- function(term) {
    if (all(weights == 1)) return("proportional")
    as.vector(tapply(weights, full[[setdiff(c("educ", "PID"), term)]], sum))
  }
  means <- function(term, v) emmeans(additive, term, weights = averaging(term), vcov. = v,
                                     at = list(age = weighted.mean(full$age, weights)))
  shares <- prop.table(tapply(weights, full$educ, sum))
  deviations <- as.list(as.data.frame(diag(7) - matrix(shares, 7, 7)))
  list(
    coefficients = by_name(coef(m)),
    errors = lapply(covariances(m), function(v) by_name(sqrt(diag(v)))),
    type1 = terms_of(anova(m)),
    type2 = terms_of(Anova(m, type = 2)),
    type3 = terms_of(Anova(balanced, type = 3)),
    type2_hc3 = terms_of(Anova(m, type = 2, vcov. = vcovHC(m, "HC3"))),
    type3_hc3 = terms_of(Anova(balanced, type = 3, vcov. = vcovHC(balanced, "HC3"))),
    empty = list(
      coefficients = by_name(coef(empty)),
      hc1 = by_name(sqrt(diag(suppressWarnings(vcovHC(empty, "HC1"))))),
      type1 = terms_of(anova(lm(terms(selfLR ~ educ * PID + age, keep.order = TRUE), full,
                                weights = weights))),
      type2 = terms_of(suppressMessages(Anova(empty, type = 2)))
    ),
    adjusted_means = lapply(c(educ = "educ", PID = "PID"),
                            function(t) summary(means(t, vcov(additive)))$emmean),
    deviation_errors = lapply(covariances(additive),
                              function(v) summary(contrast(means("educ", v), deviations))$SE),
    pairs = as.list(summary(pairs(means("educ", vcov(additive)), adjust = "holm"))[
      c("estimate", "SE", "p.value")]),
    gvif = by_name(vif(additive)[, 1]),
    stage = terms_of(anova(lm(selfLR ~ age, full, weights = weights),
                           lm(selfLR ~ age + educ + vote, full, weights = weights))[2, ]),
    interaction = terms_of(anova(additive, empty)[2, ])
  )
}

discriminant <- function(prior) {
  m <- lda(vote ~ selfLR + educ + age, full, prior = c(1 - prior, prior))
  assigned <- predict(m)$class
  list(table = unclass(table(full$vote, assigned)), scaling = by_name(m$scaling[, 1]),
       means = m$means, rows = sum(which(assigned == "Dole")^2))
}

system <- systemfit(list(dole = dole ~ selfLR + educ, news = news ~ age, rich = rich ~ educ + age),
                    method = "SUR", data = full, methodResidCov = "noDfCor")
scale <- fda(PID ~ selfLR + educ + age, full)
indicators <- model.matrix(~PID, full)[, -1]
wilks <- Anova(lm(indicators ~ selfLR + educ + age, full), test.statistic = "Wilks")
manova_row <- function(term) {
  roots <- Re(eigen(solve(wilks$SSPE, wilks$SSP[[term]]), only.values = TRUE)$values)
  stats:::Wilks(roots, wilks$df[[term]], wilks$error.df)
}
lda_right <- function(...) mean(predict(lda(PID ~ selfLR + educ + age, full, ...))$class == full$PID)

packages <- c("base", "car", "emmeans", "MASS", "mda", "sandwich", "systemfit")
cat(jsonlite::toJSON(list(
  versions = sapply(packages, function(p) format(packageVersion(p)), simplify = FALSE),
  plain = regressions(rep(1, nrow(full))),
  weighted = regressions(full$w),
  lda = lapply(c(`0.2` = 0.2, `0.5` = 0.5, `0.7` = 0.7), discriminant),
  systemfit = list(coefficients = by_name(coef(system)), errors = by_name(sqrt(diag(vcov(system))))),
  fda = list(scores = unname(scale$means[, 1]), values = unname(scale$values)),
  cancor = cancor(model.matrix(~ selfLR + educ + age, full)[, -1], indicators)$cor,
  manova = sapply(wilks$terms, manova_row, simplify = FALSE),
  lda_accuracy = list(sample = lda_right(), equal = lda_right(prior = rep(1 / 7, 7)))
), digits = NA, auto_unbox = TRUE, pretty = TRUE), "\n")
