#pragma once

#include <plume/fem/form.h>
#include <plume/mesh/claims.h>

namespace plume {

/// What the files of physics/ share in reading their keys.

/// The coordinates, the time and the normal.
inline Variables variables_on_sides(const KeyReader &reader) {
  return reader.space_time | reader.space * bit(Variable::nx);
}

/// Refuses the key unless the exact solutions serve for u, and for all species in the formulas.
void require_exact(const ProblemInput &input, const Expressions &formulas, const Key &key);

/// The parts of the mesh's regions that have this name.
const std::vector<int> &parts_of_region(const KeyReader &reader, const Key &key,
                                        const Grouping &regions, const std::string &name);

using ParseFormula = std::function<Expression(const Key &, const std::string &)>;
/// The formula, and in some regions that of `by_region`.
Expression with_regions(const KeyReader &reader, Expression formula, const Key &by_region,
                        const Grouping &regions, const ParseFormula &parse);
inline Expression read_by_region(const KeyReader &reader, const Key &key, const Key &by_region,
                                 const Grouping &regions, const ParseFormula &parse) {
  return with_regions(reader,
                      parse(key, reader.is_empty(key) ? key.default_value : reader.text(key)),
                      by_region, regions, parse);
}

} // namespace plume
