"""The commented config that `heatspde init` prints."""

_TEMPLATE = """\
# du = (diffusivity * laplacian(u) - damping * u + reaction) dt + amplitude * dW
# Every key is optional, and these are the defaults. Run it with: heatspde run THIS_FILE

# seed = 1                  # without one, a seed is drawn, printed and stored
# members = 8               # an ensemble; adds the member dimension
dtype = "float64"           # or "float32"

[grid]
shape = [256, 256]          # 1 to 3 axes: x, y, z
length = 1.0                # one value, or one per axis; formulae such as "2*pi" work too
origin = 0.0
boundary = "periodic"       # or "neumann", "dirichlet"; one, or one per axis

[equation]
diffusivity = 0.01
damping = 0.0
reaction = 0.0              # a number, or an expression in u, x, y, z, t: "u - u^3"
amplitude = 1.0             # likewise: "0.5 * u"
calculus = "ito"            # or "stratonovich"
initial = 0.0               # a number, an expression in x, y, z, { file = "earlier.nc" },
                            # or a random field: { model = "gaussian", length_scale = 0.1 }

[noise]
model = "matern"            # or "gaussian", "exponential", "spherical", "stable", "white",
                            # "lang-potthoff", "power-law", "tabulated-spectrum", "spectrum",
                            # "covariance", "sum"; each has its own parameters
nu = 1.5                    # smoothness
length_scale = 0.05
variance = 1.0              # per unit time
zero_mean = false           # true keeps the noise from moving the spatial mean

[time]
end = 1.0
dt = 0.001
scheme = "semi-implicit"    # or "crank-nicolson", "exponential" (exact for the linear equation)
milstein = false            # true raises the strong order to 1 when the amplitude depends on u

[output]
# every = 0.1               # time between snapshots; by default a tenth of the run
"""


def init() -> str:
    """A commented TOML config with every default.

    >>> import tomllib
    >>> tomllib.loads(init())["time"]["dt"]
    0.001
    """
    return _TEMPLATE
