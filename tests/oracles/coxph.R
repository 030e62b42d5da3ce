# Simulates two small data sets and records what R's survival package gives on them.
# Its three output files are committed, so the tests need no R. To rebuild them:
#
#     cd tests/oracles && Rscript coxph.R

library(survival)
set.seed(2007)

AGES <- c(45, 55, 60.5, 65, 75)
PROFILES <- data.frame(
  carrier = c(0, 1, 0, 1),
  sex = c("female", "female", "male", "male"),
  x = c(0, 0, 0.5, -1),
  site = c("north", "south", "south", "north")
)
PATH <- data.frame(
  entry = c(0, 50), age = c(50, 100), event = 0, carrier = 1, sex = "female", x = c(0, 1)
)

# Data ------------------------------------------------------------------------------------------

simulate_rows <- function(n) {
  family <- sample(45, n, replace = TRUE)
  carrier <- rbinom(n, 1, 0.45)
  male <- rbinom(n, 1, 0.5)
  x <- round(rnorm(n), 3)
  site <- sample(c("north", "south"), n, replace = TRUE)
  log_ratio <- 1.1 * carrier + 0.5 * male - 0.6 * carrier * male + 0.3 * x +
    0.4 * (site == "south") + rnorm(45, sd = 0.7)[family]
  ends <- cbind(
    interview = runif(n, 45, 100),
    onset = 80 * (rexp(n) / exp(log_ratio))^(1 / 4),
    death = 90 * (rexp(n) / exp(0.5 * carrier))^(1 / 5)
  )
  cause <- apply(ends, 1, which.min) - 1
  age <- ceiling(apply(ends, 1, min))
  # In whole years, so that some people enter at the very age of another's onset.
  entry <- floor(age * runif(n, 0.3, 0.95)) * rbinom(n, 1, 0.6)
  data.frame(
    family, entry, age, event = as.integer(cause == 1), carrier,
    sex = c("female", "male")[male + 1], x, site, w = round(runif(n, 0.3, 2.5), 3), cause
  )
}

# Cuts each person's follow-up into one to three intervals, with a new x in each.
split_follow_up <- function(people) {
  intervals <- do.call(rbind, lapply(seq_len(nrow(people)), function(id) {
    person <- people[id, ]
    cuts <- sort(person$entry + sample(person$age - person$entry - 1, sample(0:2, 1)))
    data.frame(
      id, family = person$family, entry = c(person$entry, cuts), age = c(cuts, person$age),
      event = c(0 * cuts, person$event), carrier = person$carrier, sex = person$sex,
      x = c(round(rnorm(length(cuts)), 3), person$x)
    )
  }))
  intervals[sample(nrow(intervals)), ]
}

rows <- simulate_rows(150)
start_stop <- split_follow_up(simulate_rows(100))

# Fits ------------------------------------------------------------------------------------------

# Adds the columns that the fits read: `weight`, and `unit`, by which influences are summed.
prepare <- function(data, weights, cluster) {
  data$weight <- if (weights) data$w else 1
  data$unit <- if (is.null(cluster)) seq_len(nrow(data)) else data[[cluster]]
  data
}

# The infinitesimal jackknife error of statistic(data), by central differences.
jackknife_se <- function(statistic, data, step = 1e-4) {
  scaled <- function(unit, by) {
    data$weight <- data$weight * ifelse(data$unit == unit, by, 1)
    statistic(data)
  }
  squares <- lapply(unique(data$unit), function(unit) {
    ((scaled(unit, 1 + step) - scaled(unit, 1 - step)) / (2 * step))^2
  })
  sqrt(Reduce(`+`, squares))
}

# One field of a survfit object at AGES, with a row per curve.
at_ages <- function(curves, field) {
  matrix(summary(curves, times = AGES, extend = TRUE)[[field]], ncol = length(AGES), byrow = TRUE)
}

cox_case <- function(ties, data = rows, cluster = NULL, weights = FALSE, strata = FALSE,
                     entry = FALSE, path = NULL) {
  formula <- paste(
    if (entry) "Surv(entry, age, event)" else "Surv(age, event)", "~ carrier * sex + x",
    if (strata) "+ strata(site)"
  )
  fit <- function(data, ...) {
    coxph(as.formula(formula), data, weights = weight, ties = ties, model = TRUE, ...,
          control = coxph.control(eps = 1e-11, toler.chol = 1e-13, iter.max = 50))
  }
  data <- prepare(data, weights, cluster)
  model <- fit(data, robust = FALSE)
  robust <- coxph(as.formula(formula), data, weights = weight, ties = ties, model = TRUE,
                  cluster = unit, robust = TRUE, init = coef(model))
  curves <- survfit(model, PROFILES)
  robust_curves <- survfit(robust, PROFILES)
  survival <- at_ages(curves, "surv")
  hazard_jackknife <- jackknife_se(function(data) {
    -log(at_ages(survfit(fit(data, robust = FALSE), PROFILES, se.fit = FALSE), "surv"))
  }, data)

  result <- list(
    formula = formula, weights = weights, robust_by = if (is.null(cluster)) "row" else cluster,
    coef = coef(model),
    se_model = sqrt(diag(vcov(model))), se_robust = sqrt(diag(vcov(robust))),
    variance_model = vcov(model), variance_robust = vcov(robust),
    log_likelihood = model$loglik[2],
    cumulative_hazard = -log(survival),
    cumulative_hazard_se_model = at_ages(curves, "std.err") / survival,
    cumulative_hazard_se_survfit_robust = at_ages(robust_curves, "std.err") / survival,
    cumulative_hazard_se_jackknife = hazard_jackknife,
    survival = survival,
    survival_se_model = at_ages(curves, "std.err"),
    survival_se_survfit_robust = at_ages(robust_curves, "std.err"),
    survival_se_jackknife = survival * hazard_jackknife
  )
  if (!is.null(path)) {
    path$person <- 1
    along <- survfit(model, path, id = person)
    result$path_survival <- drop(at_ages(along, "surv"))
    result$path_survival_se_model <- drop(at_ages(along, "std.err"))
  }
  result
}

cox_cases <- function(ties) {
  list(
    plain = cox_case(ties),
    cluster = cox_case(ties, cluster = "family"),
    weights = cox_case(ties, weights = TRUE),
    strata = cox_case(ties, strata = TRUE),
    entry = cox_case(ties, entry = TRUE),
    all = cox_case(ties, cluster = "family", weights = TRUE, strata = TRUE, entry = TRUE),
    cause_1 = cox_case(ties, transform(rows, event = cause == 1), "family"),
    cause_2 = cox_case(ties, transform(rows, event = cause == 2), "family"),
    start_stop_by_id = cox_case(ties, start_stop, "id", entry = TRUE, path = PATH),
    start_stop_by_family = cox_case(ties, start_stop, "family", entry = TRUE, path = PATH)
  )
}

curve_formula <- function(status, entry) {
  as.formula(paste0("Surv(", if (entry) "entry, ", "age, ", status, ") ~ carrier"))
}

kaplan_meier_case <- function(weights, entry) {
  formula <- curve_formula("event", entry)
  greenwood <- function(data) survfit(formula, data, weights = weight, robust = FALSE)
  robust <- function(data) {
    at_ages(survfit(formula, data, weights = weight, cluster = unit, robust = TRUE), "std.err")
  }
  by_row <- prepare(rows, weights, NULL)
  by_family <- prepare(rows, weights, "family")
  list(
    survival = at_ages(greenwood(by_row), "surv"),
    se_greenwood = at_ages(greenwood(by_row), "std.err"),
    se_robust = robust(by_row),
    se_cluster = robust(by_family)
  )
}

aalen_johansen_case <- function(weights, entry) {
  formula <- curve_formula("factor(cause)", entry)
  by_row <- prepare(rows, weights, NULL)
  by_family <- prepare(rows, weights, "family")
  lapply(c(cause_1 = 1, cause_2 = 2), function(cause) {
    read <- function(data, field = "pstate") {
      data$person <- seq_len(nrow(data))
      curves <- survfit(formula, data, weights = weight, id = person, conf.type = "none")
      values <- summary(curves, times = AGES, extend = TRUE)[[field]][, cause + 1]
      matrix(values, ncol = length(AGES), byrow = TRUE)
    }
    list(
      incidence = read(by_row),
      se_robust = read(by_row, "std.err"),
      # survival 3.5.3 accepts `cluster` for these curves but returns the errors by row.
      se_cluster = jackknife_se(read, by_family)
    )
  })
}

curve_cases <- function(case) {
  list(
    plain = case(weights = FALSE, entry = FALSE),
    weights = case(weights = TRUE, entry = FALSE),
    entry = case(weights = FALSE, entry = TRUE),
    weights_entry = case(weights = TRUE, entry = TRUE)
  )
}

# Output ----------------------------------------------------------------------------------------

to_json <- function(x, indent = "") {
  inner <- paste0(indent, " ")
  block <- function(open, items, close) {
    paste0(open, "\n", paste0(inner, items, collapse = ",\n"), "\n", indent, close)
  }
  if (is.list(x)) {
    return(block("{", paste0('"', names(x), '": ', sapply(x, to_json, inner)), "}"))
  }
  if (is.matrix(x)) {
    return(block("[", apply(x, 1, to_json), "]"))
  }
  stopifnot(!anyNA(x))
  text <- switch(mode(x), character = paste0('"', x, '"'), logical = tolower(x),
                 numeric = sprintf("%.12g", x))
  if (length(x) == 1) text else paste0("[", paste(text, collapse = ", "), "]")
}

about <- list(
  source = paste("coxph.R, with survival", packageVersion("survival"), "on simulated data"),
  data = "coxph_rows.csv; the start_stop cases use coxph_start_stop.csv",
  cox = "cox[ties][case]; coefficients follow `terms`; curves are [row of `profiles`][age]",
  cause = "0 is censored; `event` is cause 1; the cause_k cases censor the other cause",
  se_model = "from the fit with robust = FALSE, which counts weights as repeated rows",
  se_robust = "the sandwich, by `robust_by` in Cox fits and by row otherwise",
  se_survfit_robust = paste(
    "survfit on the robust fit: only the coefficients' variance is the sandwich,",
    "and the baseline's term stays model-based"
  ),
  jackknife = paste(
    "the root sum of squared derivatives with respect to each unit's log weight,",
    "by central differences, good to about 1e-7"
  ),
  path_survival = "survival along the covariate `path`, by age",
  kaplan_meier = "kaplan_meier[case]; curves are [carrier][age]; clusters are families",
  aalen_johansen = paste(
    "aalen_johansen[case][cause]; curves are [carrier][age];",
    "se_cluster is the jackknife by family"
  )
)

write.csv(rows, "coxph_rows.csv", row.names = FALSE, quote = FALSE)
write.csv(start_stop, "coxph_start_stop.csv", row.names = FALSE, quote = FALSE)
cox <- list(efron = cox_cases("efron"), breslow = cox_cases("breslow"))
writeLines(to_json(list(
  about = about, ages = AGES, terms = names(cox$efron$plain$coef), profiles = PROFILES,
  path = PATH[names(PATH) != "event"], cox = cox,
  kaplan_meier = curve_cases(kaplan_meier_case),
  aalen_johansen = curve_cases(aalen_johansen_case)
)), "coxph.json")
