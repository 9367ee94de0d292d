// Hemker's cylinder. Make the mesh by: gmsh -2 -order 2 hemker.geo
near = 0.12; far = 0.6;
Point(1) = {-3, -3, 0, far}; Point(2) = {9, -3, 0, far}; Point(3) = {9, 3, 0, far}; Point(4) = {-3, 3, 0, far};
Point(5) = {0, 0, 0};
For i In {0:3}
  Point(6 + i) = {Cos(i*Pi/2), Sin(i*Pi/2), 0, near};
EndFor
For i In {0:3}
  Line(1 + i) = {1 + i, 1 + (i + 1) % 4};
  Circle(5 + i) = {6 + i, 5, 6 + (i + 1) % 4};
EndFor
Curve Loop(1) = {1:4}; Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};
Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {1, 3};
Physical Curve("cylinder") = {5:8};
Physical Surface("fluid") = {1};
