// Prisms and hexahedra in a cube whose sides Mesh/Periodic can join.
Point(1) = {0, 0, 0}; Point(2) = {0.5, 0, 0};
Line(1) = {1, 2};
Point(3) = {1, 0, 0};
Line(2) = {2, 3};
Transfinite Curve{1, 2} = 3;
left[] = Extrude{0, 1, 0}{Curve{1}; Layers{3}; Recombine;};
right[] = Extrude{0, 1, 0}{Curve{2}; Layers{3};};
Extrude{0, 0, 1}{Surface{left[1], right[1]}; Layers{3}; Recombine;}
