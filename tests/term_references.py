"""Plain, slow selectors for terms, kept terms and weights, written from their definitions. No code of bagnb's."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import references
from scipy import stats


@dataclass
class Problem:
    frame: pd.DataFrame
    y: np.ndarray
    weights: np.ndarray
    keep: list
    terms: dict  # as the selector is told
    X: np.ndarray  # coded
    columns: dict  # of X, by term
    parents: dict

    @property
    def candidates(self):
        return [term for term in self.columns if term not in self.keep]

    def rows(self, rows):
        parts = self.frame.iloc[rows], self.y[rows], self.weights[rows], self.keep, self.terms, self.X[rows]
        return Problem(*parts, self.columns, self.parents)

    def design(self, terms):
        columns = sorted(j for term in [*self.keep, *terms] for j in self.columns[term])
        return np.column_stack([np.ones(len(self.y)), self.X[:, columns]])

    def fit(self, terms):
        """Fitted values, the weighted RSS and the rank."""
        root, design = np.sqrt(self.weights), self.design(terms)
        coef, _, rank, _ = np.linalg.lstsq(design * root[:, None], self.y * root, rcond=1e-10)
        return design @ coef, self.weights @ (self.y - design @ coef) ** 2, rank

    def deviance(self, terms):
        _, rss, rank = self.fit(terms)
        return len(self.y) * np.log(rss), rank

    def p_value(self, smaller, larger, error=None):
        (_, before, rank), (_, after, larger_rank) = self.fit(smaller), self.fit(larger)
        _, rss, error_rank = self.fit(error or larger)
        df, df_error = larger_rank - rank, len(self.y) - error_rank
        return stats.f.sf((before - after) / df / (rss / df_error), df, df_error) if df else np.nan

    def is_closed(self, terms):
        return all(parent in [*terms, *self.keep] for term in terms for parent in self.parents.get(term, []))


def problem(seed, rows=(50, 120), most=7):
    """Numbers, factors, a squared term and an interaction, in any mix, with kept terms and weights."""
    rng = np.random.default_rng(seed)
    n, shared = int(rng.integers(*rows)), rng.uniform(0, 1.5)
    latent, frame, blocks, terms, parents = rng.normal(size=n), {}, {}, {}, {}
    for k in range(rng.integers(2, most)):
        z, kind = shared * latent + rng.normal(size=n), rng.choice(["number", "factor", "curve"], p=[0.55, 0.3, 0.15])
        if kind == "factor":
            codes = pd.qcut(z, levels := int(rng.integers(2, 5)), labels=False)
            frame[f"v{k}"], blocks[f"v{k}"] = pd.Categorical(codes), np.eye(levels)[codes][:, 1:]
        elif kind == "curve":
            frame |= {f"v{k}a": z, f"v{k}b": z**2}
            blocks[f"v{k}"], terms[f"v{k}"] = np.column_stack([z, z**2]), [f"v{k}a", f"v{k}b"]
        else:
            frame[f"v{k}"], blocks[f"v{k}"] = z, z[:, None]
    keep = [name for name in blocks if rng.random() < 0.2]
    if rng.random() < 0.3:
        frame["product"] = blocks["v0"][:, 0] * blocks["v1"][:, 0] + 0.3 * rng.normal(size=n)
        blocks["v0:v1"], terms["v0", "v1"], parents["v0:v1"] = frame["product"][:, None], ["product"], ["v0", "v1"]
    X, owners = np.hstack(list(blocks.values())), np.repeat(list(blocks), [b.shape[1] for b in blocks.values()])
    y = X @ (0.5 * rng.normal(size=X.shape[1]) * (rng.random(X.shape[1]) < 0.5)) + rng.normal(size=n)
    weights = rng.uniform(0.2, 5, n) if rng.random() < 0.6 else np.ones(n)
    columns = {name: list(np.flatnonzero(owners == name)) for name in blocks}
    return Problem(pd.DataFrame(frame), y, weights, keep, terms, X, columns, parents)


def fast_fsr(data, gamma=0.05):
    order, p, m = [], [], len(data.candidates)
    while True:
        able = [term for term in data.candidates if term not in order and data.is_closed([*order, term])]
        found = {term: value for term in able if not np.isnan(value := data.p_value(order, [*order, term]))}
        if not found:
            break
        order.append(min(found, key=found.get))
        p.append(max([*p, found[order[-1]]]))
    if not order:
        return []
    p = np.array(p)

    def rate(alpha, size):
        return (m - size) * alpha / (1 + size)

    alpha_max = max(p, key=lambda alpha: rate(alpha, np.sum(p < alpha)))
    passing = [alpha for alpha in [0, *p] if alpha < alpha_max and rate(alpha, np.sum(p <= alpha)) <= gamma]
    size = np.sum(p <= max(passing, default=-1))
    return order[: np.sum(p <= gamma * (1 + size) / (m - size))]


def criterion(data, terms, name):
    deviance, rank = data.deviance(terms)
    if name == "cp":
        deviance = len(data.y) * data.fit(terms)[1] / data.fit(data.candidates)[1]
    return deviance + rank * (np.log(len(data.y)) if name == "bic" else 2)


def stepwise(data, name, direction):
    model = [] if direction == "forward" else data.candidates
    while True:
        smaller = [[term for term in model if term != gone] for gone in model if direction != "forward"]
        larger = [[*model, term] for term in data.candidates if term not in model and direction != "backward"]
        best = min([model, *filter(data.is_closed, smaller + larger)], key=lambda terms: criterion(data, terms, name))
        if best is model:
            return model
        model = best


def best_subset(data, name, nested=False, min_size=0):
    sizes = range(min(min_size, len(data.candidates)), len(data.candidates) + 1)
    every = [terms for size in sizes for terms in itertools.combinations(data.candidates, size)]
    models = [data.candidates[:size] for size in sizes] if nested else filter(data.is_closed, every)
    return min(models, key=lambda terms: criterion(data, terms, name))


def by_tests(data, alpha, sequential):
    full, passed = data.candidates, []
    for k, term in enumerate(full):
        pair = (full[:k], full[: k + 1]) if sequential else (full[:k] + full[k + 1 :], full)
        passed += [term, *data.parents.get(term, [])] if data.p_value(*pair, full) < alpha else []
    return [term for term in full if term in passed]


def lasso(data, adaptive):
    """Fitted values. The kept columns and the intercept are projected out, which leaves them unpenalised."""
    root, n = np.sqrt(data.weights), len(data.y)
    kept = data.design([]) * root[:, None]
    free = [j for term in data.candidates for j in data.columns[term]]
    X, y = (v - kept @ np.linalg.lstsq(kept, v)[0] for v in (data.X[:, free] * root[:, None], data.y * root))
    if not free:
        return data.y - y / root
    _, rss, rank = data.fit(data.candidates)
    spread = np.sqrt(data.weights @ (data.X[:, free] - np.average(data.X[:, free], 0, data.weights)) ** 2)
    X = X * (np.abs(np.linalg.lstsq(X, y)[0]) if adaptive else 1 / spread)
    path = references.lasso_knots(np.vstack([X, -X]), np.r_[y, -y])[1]  # mirrored, so that centring changes nothing
    errors = y - path @ X.T
    bic = np.sum(errors**2, axis=1) / (rss / (n - rank)) + np.log(n) * np.count_nonzero(path, axis=1)
    return data.y - errors[bic.argmin()] / root
