// The unit disc.
DefineConstant[size = 0.5, quads = 0];
Point(1) = {0, 0, 0, size};
For i In {0:3}
  Point(2 + i) = {Cos(i*Pi/2), Sin(i*Pi/2), 0, size};
EndFor
For i In {0:3}
  Circle(1 + i) = {2 + i, 1, 2 + (i + 1) % 4};
EndFor
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
If (quads)
  Mesh.SubdivisionAlgorithm = 1;
EndIf
Physical Curve("upper") = {1, 2};
Physical Curve("lower") = {3, 4};
Physical Surface("disc") = {1};
