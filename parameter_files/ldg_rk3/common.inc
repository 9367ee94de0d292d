# Wang and Zhang (2013), section 5. Each table has a block for each Stage boundary: exact, rk and
# reference.
set Dimension = 1
set Scheme    = paper

subsection Problem
  set Velocity       = c
  set Diffusivity    = d
  set Exact solution = exp(-d*t) * sin(x - c*t)
end

subsection Boundary conditions
  set Dirichlet = all: exact
end

subsection Time
  set Step           = min(lambda_c * h / c, lambda_d * h^2 / d)
  set Stage boundary = reference
end

subsection Study
  set Cells = 10, 20, 40, 80, 160, 320
end

subsection Output
  set Paper measure = trapezoid
end
