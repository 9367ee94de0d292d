#include <plume/fem/operator.h>

namespace plume {

template <class Number>
Operator<Number>::Operator(const Space<Number> &functions, std::vector<Evaluator<Number> *> parts)
    : space(functions), terms(std::move(parts)) {

  constexpr int packs_in_a_chunk = 128;
  const int length = std::max(1, packs_in_a_chunk / space.n);
  buffer.resize(space.offset(length));
  const std::vector<bool> &touches = space.layout.touches_ghost;
  for (int first = 0; first < space.layout.n_batches; first += length) {
    const int count = std::min(length, space.layout.n_batches - first);
    const bool outer =
        std::count(touches.begin() + first, touches.begin() + first + count, true) > 0;
    (outer ? outer_chunks : inner_chunks).push_back({first, count});
  }
  // Strip by strip through the layers, so that the neighbours above and below are still in cache.
  constexpr int packs_in_a_strip = 8192;
  const auto strip = [&](const Chunk &chunk) {
    return chunk.first % space.layout.layer_size * std::size_t(space.n) / packs_in_a_strip;
  };
  for (std::vector<Chunk> *chunks : {&inner_chunks, &outer_chunks})
    ranges::stable_sort(*chunks,
                        [&](const Chunk &a, const Chunk &b) { return strip(a) < strip(b); });
}

template <class Number>
void Operator<Number>::run(const std::vector<Chunk> &selection, const Sink &sink) {
  for (const auto &[first, count] : selection) {
    std::fill_n(buffer.data(), space.offset(count), Pack<Number>{});
    for (const auto &term : terms)
      term->add(first, count, buffer.data());
    if (first + count == space.layout.n_batches)
      space.clear_padding(first + count - 1, &buffer[space.offset(count - 1)], space.n);
    sink(first, count, buffer.data());
  }
}

template <class Number>
void Operator<Number>::apply(const Stage<Number> &stage, Vector<Number> &u, const Sink &sink) {
  PLUME_ASSERT(!stage.boundary ||
               stage.boundary->data.size() ==
                   std::size_t(space.mesh.n_boundary_faces) * space.face_rule.size());
  const bool overlap = stage.variation == nullptr && ranges::none_of(terms, [](const auto &term) {
                         return term->prepares_with_ghosts();
                       });
  space.start_ghost_update(u);
  if (!overlap)
    space.finish_ghost_update(u);
  for (const auto &term : terms)
    term->prepare(stage, u, false);
  run(inner_chunks, sink);
  if (overlap)
    space.finish_ghost_update(u);
  run(outer_chunks, sink);
}

template <class Number>
void Operator<Number>::add_here(const Stage<Number> &stage, const Vector<Number> &u,
                                Vector<Number> &sum) {
  if (terms.empty())
    return;
  for (const auto &term : terms)
    term->prepare(stage, u, false);
  for (const std::vector<Chunk> *chunks : {&inner_chunks, &outer_chunks})
    run(*chunks, [&](int first, int count, const Pack<Number> *chunk) {
      for (std::size_t i = 0; i < space.offset(count); ++i)
        sum[space.offset(first) + i] += chunk[i];
    });
}

template <class Number>
void Operator<Number>::measure(const Stage<Number> &stage, Vector<Number> &u) {
  space.update_ghosts(u);
  for (const auto &term : terms)
    term->prepare(stage, u, true);
}

template class Operator<double>;
template class Operator<Quad>;

} // namespace plume
