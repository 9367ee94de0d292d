// The unit cube: hexahedra below, prisms beside them, and tetrahedra above, which meet the hexahedra
// through pyramids.
DefineConstant[n = 2];
Point(1) = {0, 0, 0, 1/n}; Point(2) = {0.5, 0, 0, 1/n}; Point(3) = {1, 0, 0, 1/n};
Point(4) = {1, 1, 0, 1/n}; Point(5) = {0.5, 1, 0, 1/n}; Point(6) = {0, 1, 0, 1/n};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Transfinite Surface{1}; Recombine Surface{1};
layers[] = Extrude{0, 0, 0.4}{Surface{1, 2}; Layers{{1, 1}, {0.3, 1}}; Recombine;};
above[] = Extrude{0, 0, 0.6}{Surface{layers[0], layers[6]};};
Physical Volume("layers") = {layers[1], layers[7]};
Physical Volume("above") = {above[1], above[7]};
Physical Surface("floor") = {1, 2};
