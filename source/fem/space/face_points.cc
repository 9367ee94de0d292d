#include <plume/fem/space/face_points.h>

namespace plume {

template <class Number>
FacePoints<Number>::FacePoints(const Space<Number> &functions, const Options &options)
    : size(functions.face_rule.size()), space(functions), dim(space.mesh.dim),
      tables(space.mesh.embeddings.size()),
      metrics(jacobian_offset(options.with_jacobians ? 2 : 0)), scratch(3 * space.n),
      traces(2 * size) {
  form_batches(options);
  metrics.expect(batches.size(), space.mesh.affine && !space.mesh.is_weighted() ? 1 : size);
  for (const Batch &batch : batches) {
    n_boundary_batches += batch.patch < 0 ? 0 : 1;
    for (int side = 0; side < batch.n_sides(); ++side)
      if (const int embedding = batch.sides[side].embedding; !tables[embedding])
        tables[embedding].emplace(space.basis, space.face_rule, space.mesh.embeddings[embedding]);
    measure(batch, options.with_jacobians);
  }
  metrics.shrink();
}

template <class Number>
void FacePoints<Number>::form_batches(const Options &options) {
  /// The patch, both embeddings, and whether the face is turned around.
  using Kind = std::tuple<int, int, int, bool>;
  struct Item {
    std::array<int, 2> slots;
    int face;
  };
  const Mesh &mesh = space.mesh;
  std::map<Kind, std::vector<Item>> by_kind;
  std::size_t n_faces = 0;
  for (int f = 0; f < mesh.n_faces(); ++f) {
    const Face &face = mesh.faces[f];
    if (options.selected && !options.selected(face))
      continue;
    const bool flipped = !face.at_boundary() && options.flipped && options.flipped(face);
    const FaceSide &first = flipped ? face.outer : face.inner;
    const FaceSide &second = flipped || face.at_boundary() ? face.inner : face.outer;
    by_kind[{face.patch, first.embedding, second.embedding, flipped}].push_back(
        {{space.layout.slot(first.cell), space.layout.slot(second.cell)}, f});
    ++n_faces;
  }
  reserve_large(batches, n_faces / lanes + by_kind.size());

  std::vector<Item> waiting;
  const auto emit = [&](const Kind &kind, const Item *members, int count) {
    const auto [patch, first, second, flipped] = kind;
    Batch batch{{}, {}, count, patch, flipped};
    for (int side = 0; side < 2; ++side) {
      for (int lane = 0; lane < lanes; ++lane) {
        const Item &member = members[lane < count ? lane : 0];
        batch.faces[lane] = member.face;
        batch.sides[side].slots.of[lane] = member.slots[side];
      }
      batch.sides[side].embedding = side == 0 ? first : second;
      batch.sides[side].slots.check_alignment();
    }
    batches.push_back(batch);
  };
  for (auto &[kind, items] : by_kind) {
    ranges::sort(items, [](const Item &a, const Item &b) {
      return std::tie(a.slots[0], a.slots[1], a.face) < std::tie(b.slots[0], b.slots[1], b.face);
    });
    // Faces that cover a whole batch of cells stay together; the others fill up in turn.
    for (std::size_t i = 0; i < items.size();) {
      bool whole = i + lanes <= items.size() && items[i].slots[0] % lanes == 0;
      for (int lane = 1; lane < lanes && whole; ++lane)
        whole = items[i + lane].slots[0] == items[i].slots[0] + lane;
      if (whole)
        emit(kind, &items[i], lanes);
      else
        waiting.push_back(items[i]);
      i += whole ? lanes : 1;
      if (waiting.size() == lanes || (!waiting.empty() && i == items.size())) {
        emit(kind, waiting.data(), int_size(waiting));
        waiting.clear();
      }
    }
  }
  // In the order of the cells, one pass through memory serves all kinds.
  const auto place = [](const Batch &b) {
    return std::pair(b.patch < 0 ? INT32_MAX : b.patch, b.sides[0].slots.of[0] / lanes);
  };
  ranges::stable_sort(batches, [&](const Batch &a, const Batch &b) { return place(a) < place(b); });
}

template <class Number>
void FacePoints<Number>::measure(const Batch &batch, bool with_jacobians) {
  const Mesh &mesh = space.mesh;
  bool affine = !mesh.is_weighted();
  for (const int f : batch.faces)
    affine = affine && mesh.is_affine(mesh.faces[f].inner.cell) &&
             (batch.patch >= 0 || mesh.is_affine(mesh.faces[f].outer.cell));
  const int n_records = affine ? 1 : size;
  std::vector<P> records(n_records * metrics.record_size);

  for (int lane = 0; lane < lanes; ++lane) {
    const Face &face = mesh.faces[batch.faces[lane]];
    for (int outer = 0; outer < (with_jacobians ? batch.n_sides() : 1); ++outer) {
      const FaceSide &side = outer != 0 ? face.outer : face.inner;
      const auto geometry = mesh.template geometry<Number>(side.cell);
      for (int q = 0; q < n_records; ++q) {
        P *record = &records[q * metrics.record_size];
        const LocalGeometry<Number> local =
            geometry.at(point_on_side(mesh, side, space.face_rule.points[q]));
        if (with_jacobians)
          Metrics<P>::set_inverse_jacobian(
              record + jacobian_offset(batch.flipped ? 1 - outer : outer), lane, dim, local);
        if (outer != 0)
          continue;
        const Vec<Number> area_vector = local.area_vector(mesh.reference, side.face);
        const Number area = norm(area_vector);
        set_lane(record[0], lane, mesh.weight(local.position) * area);
        for (int d = 0; d < dim; ++d)
          set_lane(record[1 + d], lane, area_vector[d] / (batch.flipped ? -area : area));
      }
    }
  }
  metrics.append(records);
}

template <class Number>
void FacePoints<Number>::locate(int batch, int side, bool inside, Places<P> &places) const {
  const Mesh &mesh = space.mesh;
  for (int lane = 0; lane < lanes; ++lane) {
    const Face &face = mesh.faces[batches[batch].faces[lane]];
    const FaceSide &seen =
        face.at_boundary() || batches[batch].flipped == (side == 1) ? face.inner : face.outer;
    const auto geometry = mesh.template geometry<Number>(seen.cell);
    const CellInfo cell_info = mesh.cell_info(seen.cell);
    for (int q = 0; q < size; ++q) {
      const Vec<Number> x = geometry.position(point_on_side(mesh, seen, space.face_rule.points[q]));
      places.set(q, lane, inside ? just_inside(x, cell_info) : x, cell_info);
    }
  }
  for (int d = 0; d < dim; ++d)
    for (int q = 0; q < size; ++q)
      places.values[3 + d][q] = metric(batch).at(q)[1 + d];
}

template <class Number>
auto FacePoints<Number>::field_on_side(const Expressions &formulas, int side) const -> Field<P> {
  const bool inside = ranges::any_of(formulas, [](const Expression &e) { return e.may_jump(); });
  return {formulas, n_batches(), size,
          [&](int batch, Places<P> &places) { locate(batch, side, inside, places); }};
}

template <class Number>
auto FacePoints<Number>::mean_square_jump(const Batch &batch, const Vector<Number> &v) const -> P {
  values(batch, 0, v, traces.data());
  values(batch, 1, v, traces.data() + size);
  P square{};
  for (int q = 0; q < size; ++q) {
    const P jump = traces[q] - traces[size + q];
    square += splat<P>(space.face_rule.weights[q]) * jump * jump;
  }
  return square;
}

template <class Number>
void FacePoints<Number>::pick(const Batch &batch, const std::vector<Number> *array, int per_face,
                              P *result) const {
  if (array == nullptr || array->empty()) {
    std::fill_n(result, per_face, P{});
    return;
  }
  PLUME_ASSERT(array->size() >= std::size_t(batch.faces[0] + 1) * per_face);
  for (int i = 0; i < per_face; ++i) {
    P pack{};
    for (int lane = 0; lane < lanes; ++lane)
      set_lane(pack, lane, (*array)[std::size_t(batch.faces[lane]) * per_face + i]);
    result[i] = pack;
  }
}

template <class Number>
Number FacePoints<Number>::total(const Batch &batch, const P *f, int side) const {
  P sums{};
  for (int q = 0; q < size; ++q)
    sums += splat<P>(space.face_rule.weights[q]) * f[q];
  Number sum = 0.;
  for (int lane = 0; lane < batch.n_filled; ++lane)
    if (side < 0 || batch.sides[side].slots.of[lane] < space.layout.n_batches * lanes)
      sum += get_lane(sums, lane);
  return sum;
}

template <class Number>
std::pair<int, int> FacePoints<Number>::batches_of(int patch) const {
  if (patch < 0)
    return {n_boundary_batches, n_batches()};
  const auto start_of = [&](int first) {
    const auto precedes = [&](const Batch &batch) { return batch.patch < first; };
    return std::partition_point(batches.begin(), batches.begin() + n_boundary_batches, precedes) -
           batches.begin();
  };
  return {start_of(patch), start_of(patch + 1)};
}

template <class Number>
std::shared_ptr<const FacePoints<Number>>
shared_face_points(const Space<Number> &space,
                   const typename FacePoints<Number>::Options &options) {
  // For each face it says whether that is taken, and whether it is turned around.
  std::vector<bool> key{options.with_jacobians};
  for (const Face &face : space.mesh.faces) {
    const bool is_taken = !options.selected || options.selected(face);
    key.push_back(is_taken);
    key.push_back(is_taken && !face.at_boundary() && options.flipped && options.flipped(face));
  }
  auto &known = space.face_points;
  known.remove_if([](const auto &entry) { return entry.second.expired(); });
  for (const auto &[its_key, faces] : known)
    if (its_key == key)
      return std::static_pointer_cast<const FacePoints<Number>>(faces.lock());
  auto faces = std::make_shared<const FacePoints<Number>>(space, options);
  known.emplace_back(std::move(key), faces);
  return faces;
}

template decltype(shared_face_points<double>) shared_face_points<double>;
template decltype(shared_face_points<Quad>) shared_face_points<Quad>;
template class FacePoints<double>;
template class FacePoints<Quad>;

} // namespace plume
