// The unit cube in unstructured tetrahedra, or each of those in four hexahedra.
DefineConstant[hexahedra = 0];
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Mesh.CharacteristicLengthMin = 1;
Mesh.SubdivisionAlgorithm = 2*hexahedra;
Physical Surface("left") = {1};
Physical Surface("right") = {2};
Physical Surface("walls") = {3:6};
Physical Volume("cube") = {1};
