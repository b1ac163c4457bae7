# Writes the simulated data and R's fits that tests/library/inference/test_against_r.py reads. Run it in this folder.
library(sandwich)
library(clubSandwich)
set.seed(1)
n <- 480
site <- rep(1:60, each = 8)
d <- data.frame(
  site = site, dose = round(rnorm(n), 2), altitude = round(rnorm(60), 2)[site],
  arm = sample(c("a", "b", "c"), n, TRUE, c(0.5, 0.3, 0.2)),
  w = round(50 * rlnorm(n, 0, 0.6)), years = round(rexp(n) + 0.01, 2)
)
eta <- 0.5 * d$dose - 0.3 * d$altitude + 0.4 * (d$arm == "b") + 0.4 * rnorm(60)[site]
d$gaussian <- round(eta + rnorm(n), 2)
d$binomial <- rbinom(n, 1, plogis(eta))
d$poisson <- rpois(n, d$years * exp(eta))
write.csv(d, "simulated_sites.csv", row.names = FALSE)

grid <- expand.grid(
  family = c("gaussian", "binomial", "poisson"), weights = c(FALSE, TRUE), clusters = c(FALSE, TRUE),
  exposure = c(FALSE, TRUE), stringsAsFactors = FALSE
)
grid <- grid[grid$family == "poisson" | !grid$exposure, ]
fits <- lapply(seq_len(nrow(grid)), function(k) with(grid[k, ], {
  law <- switch(family, gaussian = gaussian(), binomial = quasibinomial(), poisson = quasipoisson())
  d$weight <- if (weights) d$w / mean(d$w) else 1
  d$shift <- if (exposure) log(d$years) else 0
  model <- reformulate(c("dose", "altitude", "arm", "offset(shift)"), family)
  fit <- glm(model, law, d, weights = weight, epsilon = 1e-12)
  error <- function(type) sqrt(diag(if (clusters) vcovCR(fit, d$site, paste0("CR", type)) else vcovHC(fit, paste0("HC", type))))
  data.frame(
    grid[k, ], term = names(coef(fit)), estimate = coef(fit), error = error(2), leave_one_out = error(3), row.names = NULL
  )
}))
write.csv(format(do.call(rbind, fits), digits = 10, trim = TRUE), "full_model.csv", row.names = FALSE, quote = FALSE)
