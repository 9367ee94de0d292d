#include <plume/io/output/vtu.h>

#include <plume/io/data/vtk_cells.h>
#include <plume/io/output/file.h>

#include <boost/archive/iterators/base64_from_binary.hpp>
#include <boost/archive/iterators/transform_width.hpp>
#include <zlib.h>

namespace plume {
namespace {

std::string base64(const unsigned char *bytes, std::size_t size) {
  using namespace boost::archive::iterators;
  using Digits = base64_from_binary<transform_width<const unsigned char *, 6, 8>>;
  std::string text((size + 2) / 3 * 4, '=');
  std::copy(Digits(bytes), Digits(bytes + size), text.begin());
  return text;
}

template <class Item>
void write_array(OutputFile &file, const std::string &attributes, const std::vector<Item> &items) {
  const uLong size = items.size() * sizeof(Item);
  uLongf packed_size = compressBound(size);
  std::vector<unsigned char> packed(packed_size);
  if (compress2(packed.data(), &packed_size, reinterpret_cast<const Bytef *>(items.data()), size,
                Z_BEST_SPEED) != Z_OK)
    throw RunError("out of memory while compressing a snapshot");
  // One block: its count, its size twice, and its packed size.
  const std::array<std::uint64_t, 4> header{1, size, size, packed_size};
  file.write(fmt::format("<DataArray {} format=\"binary\">\n", attributes));
  file.write(base64(reinterpret_cast<const unsigned char *>(header.data()), sizeof(header)));
  file.write(base64(packed.data(), packed_size));
  file.write("\n</DataArray>\n");
}

/// The attributes of an array of vectors.
std::string vectors_named(std::string_view name) {
  return fmt::format(R"(type="Float64" Name="{}" NumberOfComponents="3")", name);
}

std::string opening(const char *type) {
  return fmt::format(
      "<?xml version=\"1.0\"?>\n<VTKFile type=\"{}\" version=\"1.0\" byte_order=\"LittleEndian\" "
      "header_type=\"UInt64\" compressor=\"vtkZLibDataCompressor\">\n",
      type);
}

/// In the order in which the cells are written.
std::vector<Point> velocities(const Mesh &mesh, const std::vector<int> &cells,
                              const Landmarks &marks) {
  Formulas<double> formulas(marks.velocity);
  formulas.set_time(marks.time);
  Places<double> centre(1);
  std::vector<Point> found(cells.size());
  for (std::size_t i = 0; i < cells.size(); ++i) {
    centre.set(0, 0, mesh.centre(cells[i]), mesh.cell_info(cells[i]));
    const double *const *values = formulas.evaluate(centre);
    for (int d = 0; d < mesh.dim; ++d)
      found[i][d] = values[d][0];
  }
  return found;
}

template <class Number>
void write_piece(const Space<Number> &space, const NamedVectors<Number> &fields,
                 const Landmarks &marks, const std::string &path) {
  const Mesh &mesh = space.mesh;
  const int order = std::max(space.element.degree, mesh.coarse->order);
  const auto lattice = lattice_rule<Number>(mesh.reference, order);
  const Shapes<Number> shapes(space.basis, lattice);
  const std::array nodes{vtk_node_order(mesh.reference, order, false),
                         vtk_node_order(mesh.reference, order, true)};

  std::vector<int> cells;
  std::vector<Point> positions;
  std::vector<std::vector<double>> values(fields.size());
  std::vector<Pack<Number>> packs(fields.size() * lattice.size());
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    for (std::size_t f = 0; f < fields.size(); ++f)
      shapes.values.apply(&(*fields[f].second)[space.offset(batch)], &packs[f * lattice.size()]);
    for (int lane = 0; lane < space.layout.n_filled(batch); ++lane) {
      const int cell = cells.emplace_back(space.layout.cell(batch, lane));
      const CellGeometry<double> geometry = mesh.geometry(cell);
      for (const int node : nodes[determinant(mesh.affine_maps[cell].jacobian) < 0 ? 1 : 0]) {
        positions.push_back(geometry.position(convert<double>(lattice.points[node])));
        for (std::size_t f = 0; f < fields.size(); ++f)
          values[f].push_back(
              static_cast<double>(get_lane(packs[f * lattice.size() + node], lane)));
      }
    }
  }
  std::vector<std::int64_t> connectivity(positions.size());
  ranges::iota(connectivity, 0);
  std::vector<std::int64_t> offsets(mesh.n_owned, lattice.size());
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());

  OutputFile file(path);
  file.write(opening("UnstructuredGrid") + "<UnstructuredGrid>\n");
  if (!marks.places.empty()) {
    file.write("<FieldData>\n");
    for (const auto &[kind, places] : marks.places)
      write_array(file,
                  fmt::format(R"({} NumberOfTuples="{}")", vectors_named(kind), places.size()),
                  places);
    file.write("</FieldData>\n");
  }
  file.write(fmt::format("<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{}\">\n<Points>\n",
                         positions.size(), mesh.n_owned));
  write_array(file, R"(type="Float64" NumberOfComponents="3")", positions);
  file.write("</Points>\n<Cells>\n");
  write_array(file, R"(type="Int64" Name="connectivity")", connectivity);
  write_array(file, R"(type="Int64" Name="offsets")", offsets);
  write_array(file, R"(type="UInt8" Name="types")",
              std::vector<std::uint8_t>(mesh.n_owned, vtk_cell_type(mesh.reference)));
  file.write(fmt::format("</Cells>\n<PointData Scalars=\"{}\">\n", fields[0].first));
  for (std::size_t f = 0; f < fields.size(); ++f)
    write_array(file, fmt::format(R"(type="Float64" Name="{}")", fields[f].first), values[f]);
  file.write("</PointData>\n");
  if (!marks.velocity.empty()) {
    file.write("<CellData>\n");
    write_array(file, vectors_named(vtk_velocity_array), velocities(mesh, cells, marks));
    file.write("</CellData>\n");
  }
  file.write("</Piece>\n</UnstructuredGrid>\n</VTKFile>\n");
  file.finish();
}

} // namespace

template <class Number>
std::string write_snapshot(const Space<Number> &space, const NamedVectors<Number> &fields,
                           const Landmarks &marks, const std::string &directory, int index) {
  const Communicator &comm = space.mesh.comm;
  std::string name = snapshot_name(index, comm.size());
  const auto piece = [&](int rank) { return snapshot_piece(index, rank, comm.size()); };
  comm.together([&] {
    if (space.mesh.n_owned > 0)
      write_piece(space, fields, marks, directory + '/' + piece(comm.rank()));
  });
  if (comm.size() == 1)
    return name;

  const std::vector<int> counts = comm.gather(std::vector<int>{space.mesh.n_owned});
  comm.on_root([&] {
    std::string text =
        opening("PUnstructuredGrid") +
        fmt::format("<PUnstructuredGrid GhostLevel=\"0\">\n<PPointData Scalars=\"{}\">",
                    fields[0].first);
    for (const auto &field : fields)
      text += fmt::format(R"(<PDataArray type="Float64" Name="{}"/>)", field.first);
    text += "</PPointData>\n";
    if (!marks.velocity.empty())
      text += fmt::format("<PCellData><PDataArray {}/></PCellData>\n",
                          vectors_named(vtk_velocity_array));
    text += "<PPoints><PDataArray type=\"Float64\" NumberOfComponents=\"3\"/></PPoints>\n";
    for (int rank = 0; rank < comm.size(); ++rank)
      if (counts[rank] > 0)
        text += fmt::format("<Piece Source=\"{}\"/>\n", piece(rank));
    write_file(directory + '/' + name, text + "</PUnstructuredGrid>\n</VTKFile>\n");
  });
  return name;
}

template decltype(write_snapshot<double>) write_snapshot<double>;
template decltype(write_snapshot<Quad>) write_snapshot<Quad>;

} // namespace plume
