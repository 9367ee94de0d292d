#include <support/discretized.h>

#include <plume/io/output/file.h>

#include <filesystem>

namespace plume::test {
namespace {

const Keys blank = "Initial value=0 | Dirichlet=all: 0";

std::string description(const std::string &path, int dim = 2) {
  return describe_mesh(
      Discretized<>(rk3, blank.with("Dimension", dim) << "File=" + path).space.mesh);
}

TEST(GmshFiles, AreKnownByTheirContent) {
  for (const char *name : {"layers", "layers_2.2"}) {
    const std::string expected = description(mesh_path(name));
    const std::string text = read_file(mesh_path(name));
    std::string wide = "\xff\xfe";
    for (const char c : text)
      wide += {c, '\0'};
    for (const auto &[file, bytes] : std::map<std::string, std::string>{
             {"m.dat", text},
             {"m.mesh", text},
             {"m.geo", text},
             {"mark.msh", "\xef\xbb\xbf" + text},
             {"wide.msh", wide},
             {"comment.msh", "$Comments\nby hand, $Nodes and all\n$EndComments\n" + text}}) {
      write_file(scratch_path(file), bytes);
      EXPECT_EQ(description(scratch_path(file)), expected) << name << ' ' << file;
    }
  }
}

TEST(GmshFiles, APeriodMayOnlyCopyAMesh) {
  const Keys plate = "Diffusivity=1 | Steady=true | Probes=0.5, 0.5";
  for (const char *mesh : {"@copied_side", "@copied_half", "@copied_side_topology"})
    EXPECT_NEAR(run(imex, plate << mesh << "Dirichlet=left: 1; right: 0 | Neumann=walls: 0")
                    .at("flux_right"),
                1, 1e-9)
        << mesh;
  // -laplace u = 1 has this at the centre of a square, and 1/8 between two walls.
  constexpr double in_square = 0.0736713;
  const Keys heated = plate << "Source=1 | Dirichlet=all: 0";
  EXPECT_NEAR(run(imex, heated << "@copied_half").at("probe_0"), in_square, 2e-4);
  EXPECT_NEAR(run(imex, heated << "@copied_side | Periodic=none").at("probe_0"), in_square, 2e-4);
  EXPECT_NEAR(run(imex, heated << "@copied_side | Periodic=file").at("probe_0"), 0.125, 1e-9);
  EXPECT_TRUE(mentions(messages(imex, heated << "@copied_side"), {"warning", "Periodic = none"}));
  EXPECT_FALSE(mentions(messages(imex, heated << "@copied_side | Periodic=file"), {"warning"}));
}

TEST(GmshFiles, RunNothing) {
  const std::string script = "Printf(\"ran\") > \"" + scratch_path("ran") + "\";\n";
  write_file(scratch_path("m.msh"), read_file(mesh_path("layers")));
  write_file(scratch_path("m.msh.opt"), script);
  write_file(scratch_path("script.msh"), script);
  EXPECT_EQ(refusal(imex, blank << "File=" + scratch_path("m.msh")), "accepted");
  EXPECT_TRUE(
      mentions(refusal(imex, blank << "File=" + scratch_path("script.msh")), {"not a Gmsh mesh"}));
  EXPECT_FALSE(std::filesystem::exists(scratch_path("ran")));
}

TEST(GmshFiles, ADamagedOneIsReadOrRefused) {
  for (const char *name : {"layers", "layers_binary", "layers_2.2", "layers_2.2_binary"}) {
    const std::string whole = read_file(mesh_path(name));
    int n_refused = 0;
    for (std::size_t at = 0; at < whole.size(); at += 13) {
      std::string damaged = whole;
      damaged[at] = static_cast<char>(scrambled(at));
      write_file(scratch_path("damaged.msh"), damaged);
      n_refused +=
          refusal(rk3, blank << "File=" + scratch_path("damaged.msh")) == "accepted" ? 0 : 1;
    }
    EXPECT_GT(n_refused, 10) << name;
  }
}

/// Straight cells are recognized as such only if each of their nodes is taken for the right one.
TEST(GmshFiles, NodesOfHigherOrderAreInPlace) {
  for (const std::string order : {"3", "4"}) {
    EXPECT_TRUE(mentions(description(mesh_path("cube_" + order), 3), {", affine,"}));
    const Keys linear =
        "Dimension=3 | Exact solution=x + 2*y + 3*z | Dirichlet=all: 0 | End=0 | Degree=2";
    EXPECT_LT(run(rk3, linear << "@cube_hexahedra_" + order).at("linf"), 1e-10);
    EXPECT_LT(run(imex, stored_case("meshes/incomplete_cells") << "@incomplete_cells_" + order)
                  .at("linf"),
              1e-12);
  }
}

TEST(GmshFiles, EachElementHasItsOwnGroup) {
  EXPECT_NEAR(run(imex, stored_case("meshes/tags_by_element")).at("mass"), 2, 1e-12);
}

TEST(GmshFiles, AScaledPeriodIsATranslation) {
  const Discretized<> made(imex, stored_case("meshes/scaled_periodic") << "@scaled_periodic");
  ASSERT_EQ(made.space.mesh.coarse->periods.size(), 1U);
  EXPECT_NEAR(std::abs(made.space.mesh.coarse->periods[0][0]), 1e-3, 1e-15);
}

TEST(GmshFiles, MisleadingOnesGetAMessage) {
  EXPECT_TRUE(mentions(refusal(imex, stored_case("meshes/interior_group") << "@interior_group"),
                       {"\"mid\"", "interior"}));
  EXPECT_TRUE(mentions(refusal(imex, stored_case("meshes/too_deep")),
                       {"Local refinements", "limit is 18"}));
  EXPECT_TRUE(
      mentions(refusal(imex, blank << "Dimension=3 | Cells=1 | Levels=19"), {"Levels", "18"}));
  EXPECT_TRUE(mentions(messages(imex, stored_case("meshes/unglued") << "@unglued"),
                       {"warning", "coincide", "(0.5, ", "BooleanFragments"}));
  for (const char *mesh : {"@interior_group", "@l_shape", "@disc_0.5"})
    EXPECT_FALSE(mentions(messages(imex, blank << "Diffusivity=1" << mesh), {"warning"})) << mesh;
}

} // namespace
} // namespace plume::test
