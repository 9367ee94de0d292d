#pragma once

#include <plume/base/tensor.h>
#include <plume/formula/parser.h>
#include <plume/mesh/coarse_mesh.h>
#include <plume/simulation/parameters.h>

#include <memory>

namespace plume {

namespace keys {
extern const Key dimension;
} // namespace keys

/// What a caller's program adds to the parameters.
struct Supplied {
  /// Names for formulas, each with its components.
  std::map<std::string, Expressions> data;
  /// Unless null, it replaces the section Mesh. The leaves are in the order of ids.
  std::shared_ptr<const CoarseMesh> mesh;
  std::vector<CellId> leaves;
};

/// Turns the text of keys into numbers and formulas. Each mistake is an InputError that names its
/// key. Where a function takes `text`, that is a part of the key's value.
class Reader {
public:
  explicit Reader(const Parameters &source, Supplied from_caller = {});

  const std::string &text(const Key &key) const { return parameters.get(key); }
  bool is_empty(const Key &key) const { return text(key).empty(); }
  /// Ignores letter case.
  bool says(const Key &key, const std::string &word) const;
  [[noreturn]] void fail(const Key &key, const std::string &cause) const {
    parameters.fail(key, cause);
  }

  template <class Value>
  Value choice(const Choice<Value> &key) const {
    return key.value_of(text(key));
  }

  Expression formula(const Key &key, const std::string &text, Variables variables) const;
  Expression formula(const Key &key, Variables variables) const {
    return formula(key, text(key), variables);
  }
  /// Separated by semicolons. One formula with the name of a vector stands for all components.
  Expressions formulas(const Key &key, const std::string &text, Variables variables) const;

  Quad number(const Key &key, const std::string &text) const;
  Quad number(const Key &key) const { return number(key, text(key)); }
  double positive(const Key &key) const;
  long integer(const Key &key, const std::string &text, long least, long greatest) const;
  long integer(const Key &key, long least, long greatest) const {
    return integer(key, text(key), least, greatest);
  }

  /// One piece for each direction, separated by commas. If `one_serves_all`, one is enough.
  std::vector<std::string> components(const Key &key, const std::string &text,
                                      bool one_serves_all) const;
  /// Separated by semicolons.
  std::vector<Point> points(const Key &key) const;

  struct Entry {
    std::vector<std::string> names;
    std::string value;
  };
  /// "names: value; names: value". A piece without names continues the value before it.
  std::vector<Entry> entries(const Key &key) const;

  const Parameters &parameters;
  const Supplied supplied;
  int dim = 3;
  /// The coordinates of this dimension, and those with t.
  Variables space = 0;
  Variables space_time = 0;

private:
  void read_constants();
  void name_data();
  Expression parse(const Key &key, const std::string &text, const Symbols &names,
                   Variables variables) const;

  Symbols symbols;
};

} // namespace plume
