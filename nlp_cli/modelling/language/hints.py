"""What to say of a function that is not known: ours if it has another name here, or a near spelling of it."""

from __future__ import annotations

from collections.abc import Iterable

from nlp_cli.core.errors import suggestion

# fmt: off
# By what to write here: its names in scipy, numpy, R, MATLAB, Excel and sympy, in lower case and without underscores.
_ELSEWHERE = {
    "normcdf(x, mean, sd)": "ndtr pnorm phi normalcdf normsdist normdist cdf",
    "normpdf(x, mean, sd)": "dnorm normalpdf gaussian gauss pdf",
    "norminv(p, mean, sd)": "ndtri qnorm probit normppf normsinv invnorm ppf",
    "log(normcdf(x))": "logndtr lognormcdf", "1 - normcdf(x)": "normsf qfunc",
    "erfinv(x)": "inverf", "erfinv(1 - x)": "erfcinv",
    "loggamma(x)": "gammaln lgamma lngamma", "loggamma(n + 1)": "lfactorial logfactorial", "gamma(x)": "tgamma",
    "1/gamma(x)": "rgamma", "digamma(x)": "psi", "factorial(n)": "fact",
    "binomial(n, k)": "comb choose nchoosek binom combin ncr", "log(binomial(n, k))": "lchoose",
    "log(beta(a, b))": "betaln lbeta logbeta",
    "gammainc(a, x)": "igam gammap", "1 - gammainc(a, x)": "gammaincc igamc gammaq",
    "gammainc(shape, rate*x)": "pgamma gamcdf gammacdf", "gammainc(k/2, x/2)": "chi2cdf pchisq",
    "gamma(a)*gammainc(a, x)": "lowergamma", "gamma(a)*(1 - gammainc(a, x))": "uppergamma",
    "betainc(a, b, x)": "pbeta betacdf ibeta", "1 - betainc(a, b, x)": "betaincc",
    "voigt(x, sigma, gamma)": "voigtprofile",
    "besselj(n, x)": "jv jn j0 j1 bessel", "bessely(n, x)": "yv yn y0 y1",
    "besseli(n, x)": "iv i0 i1", "besselk(n, x)": "kv kn k0 k1",
    "sigmoid(x)": "expit logistic plogis invlogit", "log(p/(1 - p))": "logit qlogis",
    "-softplus(-x)": "logexpit logsigmoid",
    "softplus(x)": "log1pexp", "logsumexp(a, b)": "logaddexp lse", "exp(x)/sum(exp(x))": "softmax",
    "max(x, 0)": "relu pos", "min(max(x, low), high)": "clip clamp", "1 if x >= 0 else 0": "heaviside step",
    "a if test else b": "ifelse iif",
    "interp(x, xs, ys)": "interp1 interp1d interpolate approx lookup lerp table",
    "spline(x, xs, ys)": "cubicspline splinefun splev", "pchip(x, xs, ys)": "pchipinterpolator pchipinterpolate",
    "re(z)": "real", "im(z)": "imag", "arg(z)": "angle phase", "conj(z)": "conjugate", "a + 1j*b": "complex",
    "abs(x)": "fabs absolute modulus magnitude", "sign(x)": "sgn signum", "pow(x, p)": "power", "a % b": "mod fmod",
    "det(A)": "determinant", "logdet(A)": "slogdet lndet", "inv(A)": "inverse", "trace(A)": "tr",
    "solve(A, b)": "linsolve mldivide", "A @ B": "matmul mmult", "dot(a, b)": "inner sumproduct",
    "mean(x)": "average avg", "std(x)": "sd stdev", "var(x)": "variance", "len(x)": "length size count numel",
    "prod(x)": "product", "sum(x**2)": "sumsq sumsquares sumsqr", "max(x)": "amax fmax pmax",
    "min(x)": "amin fmin pmin",
    "1/tanh(x)": "coth", "1/sinh(x)": "csch", "2**x": "exp2", "10**x": "exp10", "x**2": "sqr", "log10(x)": "lg",
    "x*pi/180": "radians deg2rad", "x*180/pi": "degrees rad2deg", "sin(x*pi/180)": "sind", "cos(x*pi/180)": "cosd",
    "tan(x*pi/180)": "tand", "atan(1/x)": "acot arccot", "acos(1/x)": "asec arcsec", "asin(1/x)": "acsc arccsc",
}
# Functions that `nlp` lacks, and whose names are a letter or two from one that means something else.
_OTHERS = frozenset("""
    sinc sinhc erfi expi expn exp1 expm logm sqrtm sinm cosm pinv median cumprod cummax cummin cosec cis sort argmax
    argmin trigamma polygamma gammaincinv gammainccinv betaincinv gaminv betainv factorial2 multinomial besselh
    hankel1 hankel2 lognpdf logncdf logninv lognorm lognormpdf mvnpdf mvncdf binopdf binocdf betapdf gampdf interp2
    interp2d interpn bspline cond corr rank mode rand randn mad eig eigs int fix sin2 cos2 log3 asech acoth acsch
    normal nansum nanmean nanmax nanmin xlog1py logspace trapz tril triu
""".split())
# fmt: on
_NEAR = 0.75  # how alike a function's name must be to be offered; there are many short ones
_OTHERWISE = "Only mathematical functions can be called; Python code is never run."


def for_function(name: str, built_in: Iterable[str], defined: Iterable[str]) -> str:
    plain = name.casefold().replace("_", "")
    if ours := next((ours for ours, names in _ELSEWHERE.items() if plain in names.split()), None):
        return f"Write {ours}."
    if plain in _OTHERS:
        return suggestion(name, defined, "It is not built in; a function of your own goes under `define`.", _NEAR)
    # A slip of the fingers adds or drops one letter at most. A longer name is more likely another function's.
    alike = [known for known in built_in if abs(len(known) - len(name)) < 2]
    return suggestion(name, [*alike, *defined], _OTHERWISE, _NEAR)
