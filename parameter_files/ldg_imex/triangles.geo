// Make the mesh by: gmsh -2 triangles.geo
// An unstructured mesh of [-pi, pi]^2, periodic in both directions.
size = 2*Pi/4;
Point(1) = {-Pi, -Pi, 0, size}; Point(2) = {Pi, -Pi, 0, size};
Point(3) = {Pi, Pi, 0, size}; Point(4) = {-Pi, Pi, 0, size};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {1, 4};
Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
Periodic Curve{3} = {1} Translate{0, 2*Pi, 0};
Periodic Curve{2} = {4} Translate{2*Pi, 0, 0};
Physical Surface("square") = {1};
