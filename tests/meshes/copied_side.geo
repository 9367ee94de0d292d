// A unit square whose right side copies the mesh of the left: wholly, or only its lower half.
DefineConstant[half = 0];
Point(1) = {0, 0, 0, 0.25}; Point(2) = {1, 0, 0, 0.25}; Point(3) = {1, 0.5, 0, 0.25};
Point(4) = {1, 1, 0, 0.25}; Point(5) = {0, 1, 0, 0.25}; Point(6) = {0, 0.5, 0, 0.25};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4};
Line(4) = {4, 5}; Line(5) = {6, 5}; Line(6) = {1, 6};
Curve Loop(1) = {1, 2, 3, 4, -5, -6};
Plane Surface(1) = {1};
Periodic Curve{2} = {6} Translate{1, 0, 0};
If (!half)
  Periodic Curve{3} = {5} Translate{1, 0, 0};
EndIf
Physical Curve("left") = {5, 6};
Physical Curve("right") = {2, 3};
Physical Curve("walls") = {1, 4};
Physical Surface("plate") = {1};
