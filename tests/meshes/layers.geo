// The unit square in two halves of opposite orientation. It has a group on interior faces, a side
// in two groups, names with spaces, and sides in no group.
DefineConstant[quads = 0];
Point(1) = {0, 0, 0, 0.3}; Point(2) = {0.5, 0, 0, 0.3}; Point(3) = {1, 0, 0, 0.3};
Point(4) = {1, 1, 0, 0.3}; Point(5) = {0.5, 1, 0, 0.3}; Point(6) = {0, 1, 0, 0.3};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, -4, -3, -2}; Plane Surface(2) = {2};
If (quads == 1)
  Mesh.SubdivisionAlgorithm = 1;
EndIf
If (quads == 2) // one half only: a mixed mesh
  Transfinite Curve{1, 5, 6, 7} = 3; Transfinite Surface{1}; Recombine Surface{1};
EndIf
Physical Curve("cold side", 11) = {6};
Physical Curve("hot side", 12) = {3};
Physical Curve("ends", 13) = {3, 6};
Physical Curve("seam", 14) = {7};
Physical Surface("soft layer", 21) = {1};
Physical Surface("hard layer", 22) = {2};
Physical Surface("everything", 23) = {1, 2};
