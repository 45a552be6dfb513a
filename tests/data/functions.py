"""Writes functions.csv: values and derivatives by differences at 2,000 digits. Needs mpmath."""
from pathlib import Path

from mpmath import *

mp.dps = 2000
LARGEST = 1.7e308
exp_m1, ln_1p, ln, normal_cdf = expm1, log1p, log, ncdf
log2 = lambda x: log(x, 2)
cbrt = lambda x: sign(x) * root(abs(x), 3)
ln_gamma = lambda x: re(loggamma(x))
logistic = lambda x: 1 / (1 + exp(-x))
softplus = lambda x: log1p(exp(x))
x_ln_x = lambda x: x * log(x)

both = lambda sizes: sizes + [-size for size in sizes]
POSITIVE = [1e-300, 1e-150, 1e-9, 0.3, 1.7, 1e9, 1e150, 1e300, LARGEST]
ANY = both([1e-300, 1e-9, 0.3, 1.7]) + [1e9, -1e100, 1e155, -1e300, LARGEST]
INSIDE = both([1e-300, 1e-9, 0.3, 1 - 1e-9, 1 - 2**-53])
TAILS = both([1e-300, 1e-9, 0.3, 5, 26, 37, 350, 700])
PLANE = [(1e-150, 3e-150), (1e-300, -2e-300), (-1e150, 2e150), (1e300, 2e300), (1e-100, 1e100), (-0.3, -1.7)]
CASES = {
    "sqrt(x); ln(x); log2(x); log10(x); x^1.5; x^-0.5; x^2.5; x_ln_x(x)": POSITIVE,
    "cbrt(x); atan(x); asinh(x); abs(x); 1/x; x^3; x^-2; sin(x); cos(x); tan(x)": ANY,
    "asin(x); acos(x); atanh(x)": INSIDE,
    "ln_1p(x)": POSITIVE + [-1e-300, -0.3, -1 + 2**-53],
    "acosh(x)": [1 + 2**-52, 1 + 1e-9, 1.7, 1e8, 1e10, 1e155, 1e300, LARGEST],
    "exp(x); exp_m1(x); sinh(x); cosh(x); tanh(x); logistic(x); softplus(x); 2^x": TAILS,
    "erf(x); erfc(x); normal_cdf(x)": both([1e-300, 1e-9, 0.3, 5.1, 26.1, 37.1]),
    "ln_gamma(x)": [1e-150, 1e-9, 0.3, 3.5, 11.9, 12.1, 1e9, 1e150, 1e300, -1e-9, -0.3, -7.25, -1e6 - 0.125],
    "x/y; atan2(x, y); hypot(x, y)": PLANE,
    "x^y": [(1e-300, 0.5), (1e-200, 1.5), (1e300, -0.9), (1e150, 2), (0.3, 500), (1.7, -1000), (1e-200, 3)],
    # Ordinary results, by way of huge or tiny numbers.
    "ln(exp(x)); asinh(exp(x)); sqrt(exp(x))*exp(-x/2)*x^2; cbrt(exp(x))*exp(-x/3)*x^2; exp(x)^-1*exp(x)*x^2;"
    " exp(x)^-0.5*exp(x/2)*x^2; exp(x)/(1 + exp(x)); ln(1 + exp(x)); atan(exp(x))": both([400, 700]),
    "acosh(exp(x)); ln_gamma(exp(x))/exp(x)": [300, 700],
    "ln(normal_cdf(x))": [-37.1, -20.1],
    "1/(1 + y*exp(2*x)); (1 + y*exp(2*x))^-2; (1 + exp(2*x))^-y; exp(-y*exp(2*x)); tanh(y*exp(2*x));"
    " atan(y*exp(2*x)); logistic(y*exp(2*x)); atan2(y, exp(2*x))": [(354.4, 1.5), (354.6, 1.5), (354.8, 1.5), (800, 1.5)],
}


def derivatives(formula, x, y):
    code = compile(formula.replace("^", "**"), "", "eval")
    h, k = (mpf(10) ** -400 * min(1, abs(v) or 1) for v in (x, y))
    f = lambda i, j: eval(code, globals(), dict(x=x + i * h, y=y + j * k))
    middle, left, right = f(0, 0), f(-1, 0), f(1, 0)
    found = [middle, (right - left) / (2 * h), (right - 2 * middle + left) / h**2]
    if "y" in formula:
        mixed = (f(1, 1) - f(1, -1) - f(-1, 1) + f(-1, -1)) / (4 * h * k)
        found += [(f(0, 1) - f(0, -1)) / (2 * k), mixed, (f(0, 1) - 2 * middle + f(0, -1)) / k**2]
    return found


with Path(__file__).with_suffix(".csv").open("w") as out:
    print("formula;x;y;f;f_x;f_xx;f_y;f_xy;f_yy", file=out)
    for formulas, points in CASES.items():
        for formula in map(str.strip, formulas.split(";")):
            for point in points:
                x, y = point if isinstance(point, tuple) else (point, 0)
                found = [float(value) for value in derivatives(formula, mpf(x), mpf(y))]
                if abs(found[0]) <= LARGEST:
                    print(formula, x, y, *found, sep=";", file=out)
