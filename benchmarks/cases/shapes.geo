// A square, a cube or a disc with the area or the volume of the benchmarks' box.
SetFactory("OpenCASCADE");
DefineConstant[shape = 0];
If (shape == 0)
  Rectangle(1) = {0, 0, 0, 2*Pi, 2*Pi};
ElseIf (shape == 1)
  Box(1) = {0, 0, 0, 2*Pi, 2*Pi, 2*Pi};
Else
  Disk(1) = {Pi, Pi, 0, 2*Sqrt(Pi)};
EndIf
Physical Surface(1) = {Surface{:}};
If (shape == 1)
  Physical Volume(1) = {1};
Else
  Physical Curve(1) = {Curve{:}};
EndIf
Mesh.Algorithm3D = 10;
Mesh.Binary = 1;
