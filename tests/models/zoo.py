"""One model of each kind, for the suites that run on all of them. Use clones."""

from streamcast import ARMA, CES, SES, NaiveVariance, Theta

MODELS = {
    "ses": SES(),
    "theta": Theta(),
    "theta-dynamic": Theta(theta=None, dynamic=True),
    "theta-seasonal": Theta(season_length=12),
    "ces": CES(),
    "ces-s": CES("S", 12),
    "ces-p": CES("P", 12),
    "ces-f": CES("F", 12),
    "arma": ARMA(2, 1),
    "naive-variance": NaiveVariance(SES(), horizon=4),
}
MEAN_BASELINES = ()
POSITIVE_ONLY = ()
