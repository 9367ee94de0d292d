# Wang, Wang, Al-Lawatia and Rui (2008), section 6: a Gaussian pulse in the flow V = 1 + b x.
# At time t its centre is m = (x_c + 1/b) exp(b t) - 1/b, and its variance is
# s^2 = sigma^2 exp(2 b t) + (D/b) (exp(2 b t) - 1).
set Dimension = 1
set Scheme    = paper

subsection Problem
  set Constants      = D=1e-4, b=0.01, x_c=0.5, sigma=0.05
  set Velocity       = 1 + b*x
  set Diffusivity    = D
  set Exact solution = sigma / sqrt((sigma^2 + D/b) * exp(2*b*t) - D/b) \
                       * exp(-(x - (x_c + 1/b) * exp(b*t) + 1/b)^2 \
                             / (2 * ((sigma^2 + D/b) * exp(2*b*t) - D/b)))
end

subsection Mesh
  set Upper corner = 2
end

subsection Boundary conditions
  set Total flux = left: exact
  set Neumann    = right: exact
end

subsection Discretization
  set Initial projection = L2
end
