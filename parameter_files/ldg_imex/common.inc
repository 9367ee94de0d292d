set Dimension = 2
set Scheme    = paper

subsection Problem
  set Constants   = nu=1, lambda=0.5
  set Diffusivity = nu
end

subsection Mesh
  set Lower corner = -pi
  set Upper corner = pi
  set Periodic     = x, y
  set Perturbation = 0.1
end

subsection Discretization
  set Degree = 2
end

subsection Time
  set End   = 1
  set Step  = lambda * h_mean
  set Order = 3
end

subsection Study
  set Cells = 10, 20, 40, 80, 160
end

subsection Output
  set Paper measure = point sum
end
