#pragma once

#include <plume/base/key_reader.h>
#include <plume/io/data/data_set.h>
#include <plume/mesh/coarse_mesh.h>

namespace plume {

namespace keys {
extern const Key dimension;
extern const Key species;
extern const Key data;
extern const Key study_constants;
} // namespace keys

class NumberSymbol;

/// Each constant of Study/Constants, with its entries.
using SweptConstants = std::vector<std::pair<std::string, std::vector<std::string>>>;

/// What a caller's program adds to the parameters.
struct Supplied {
  /// Names for formulas, each with its components.
  std::map<std::string, Expressions> data;
  /// Unless null, it replaces the section Mesh. The leaves are in the order of ids.
  std::shared_ptr<const CoarseMesh> mesh;
  std::vector<CellId> leaves;
  /// Problem/Data, once a reader has read it. Its components are in `data` too.
  std::map<std::string, DataSet> files{};
  /// Likewise.
  std::shared_ptr<const SweptConstants> sweep{};
  /// The constants that a run is to be differentiated by. Their places here are their seeds.
  std::vector<std::string> varied{};
};

/// Gives the formulas of a parameter file their names: constants, data, species and results.
class Reader : public KeyReader {
public:
  /// `run` picks the entries of Study/Constants.
  explicit Reader(const Parameters &source, Supplied from_caller = {}, std::size_t run = 0);
  /// For the keys of one species. The whole must outlive it.
  Reader(const Reader &whole, std::size_t number);

  Expression formula_or_zero(const Key &key, Variables variables) const {
    return is_empty(key) ? 0. : formula(key, variables);
  }
  const SweptConstants &swept_constants() const { return *supplied.sweep; }

  Supplied supplied;
  /// Of the results and the scalars, by name.
  std::map<std::string, std::shared_ptr<NumberSymbol>> numbers;

private:
  SweptConstants read_sweep() const;
  void read_constants(std::size_t run);
  void read_data_files();
  void read_species();
  /// Makes symbols of head, q_x and their like.
  void name_flow();
  void name_results();
  /// And the gradients, as the formulas of species `own` name them.
  void read_definitions(int own);
  /// Refuses a name that is none, or is taken.
  void add_name(const Key &key, const std::string &name, const Expression &value);
  void name_data();
};

/// Reads an entry such as `name: file, column` of any key.
DataRequest request_of(const Reader &reader, const Key &key, const Reader::Entry &entry);
/// The value of Problem/Data with each file's path rewritten.
std::string with_data_paths(const Reader &reader,
                            const std::function<std::string(const std::string &)> &rewrite);

} // namespace plume
