"""Whether two sets of runs could come from one distribution."""

from scipy import stats


def likeness(plain, fast):
    """A Bonferroni p-value over the mean, variance and shape of each quantity at each step."""
    p_values = []
    for step, rows in plain.groupby("step"):
        for name in plain.columns[1:]:
            # Rounding gives equal values, summed in another order, one rank.
            a, b = (t[name].dropna().round(5) for t in (rows, fast[fast["step"] == step]))
            if a.nunique() + b.nunique() > 2:
                p_values += [
                    stats.ttest_ind(a, b).pvalue,
                    stats.levene(a, b, center="mean").pvalue,
                    stats.ks_2samp(a, b, method="asymp").pvalue,
                ]
    return min(p_values) * len(p_values)
