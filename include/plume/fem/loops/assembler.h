#pragma once

#include <plume/fem/loops/form.h>
#include <plume/fem/space/basis_change.h>

namespace plume::forms {

/// A function with several components, each in one space.
template <class Number>
using Components = std::vector<Vector<Number>>;

/// What the workers of one cell and of its faces hand to the copier.
template <class Number>
struct CopyData {
  struct Part {
    std::array<int, 2> cells;
    int n_sides;
    int patch;
    /// By side, component and function. For a matrix, one such column after the other.
    std::vector<Number> values;
    Number rate;
  };

  std::vector<Part> parts;
};

/// The half of a mesh loop that is the same for every form: it brings the coefficients, and stores
/// the result.
template <class Number>
class Assembler {
public:
  using Integrate = std::function<void(Local<Number> &)>;

  Assembler(const Space<Number> &functions, int n_in, int n_out)
      : space(functions), n_inputs(n_in), n_outputs(n_out) {}
  Assembler(const Assembler &) = delete;
  Assembler &operator=(const Assembler &) = delete;
  virtual ~Assembler() = default;

  /// `changes` lead from each side's coefficients to those of the loop's element; null if they are
  /// the same.
  using Changes = std::array<const BasisChange *, 2>;
  virtual void work(const Site<Number> &site, const Changes &changes, const Integrate &integrate,
                    Local<Number> &scratch, CopyData<Number> &data) const = 0;
  virtual void copy(const CopyData<Number> &data) = 0;

protected:
  /// Zeroes the scratch data, and adds an empty part.
  typename CopyData<Number>::Part &begin_part(const Site<Number> &site, Local<Number> &scratch,
                                              CopyData<Number> &data) const;
  /// Reads the last inputs.
  void read_inputs(const std::vector<const Vector<Number> *> &inputs, const Site<Number> &site,
                   const Changes &changes, Local<Number> &scratch) const;
  /// Moves the residual to the end of the part.
  void take_residual(const Changes &changes, Local<Number> &scratch,
                     typename CopyData<Number>::Part &part) const;

  const Space<Number> &space;
  int n_inputs;
  int n_outputs;
};

/// Adds a form's residual to the owned cells. The inputs must have their ghosts.
template <class Number>
class VectorAssembler : public Assembler<Number> {
public:
  VectorAssembler(const Space<Number> &functions, std::vector<const Vector<Number> *> in,
                  Components<Number> &out, Number *rates, int source_entry);

  void work(const Site<Number> &site, const typename Assembler<Number>::Changes &changes,
            const typename Assembler<Number>::Integrate &integrate, Local<Number> &scratch,
            CopyData<Number> &data) const override;
  void copy(const CopyData<Number> &data) override;

private:
  std::vector<const Vector<Number> *> inputs;
  Components<Number> &outputs;
  /// See Stage::budget.
  Number *budget;
  int entry_of_source;
};

/// Adds a linear form's matrix. Each local column is the form's residual for a unit vector.
class MatrixAssembler : public Assembler<double> {
public:
  /// Columns count the cells by `cell_numbers`. `fixed` are the values of the form's last inputs.
  MatrixAssembler(const Space<double> &functions, const Form<double> &form,
                  std::vector<int> cell_numbers, std::vector<const Vector<double> *> fixed,
                  double scale, SparseRows &matrix);

  void work(const Site<double> &site, const Changes &changes, const Integrate &integrate,
            Local<double> &scratch, CopyData<double> &data) const override;
  void copy(const CopyData<double> &data) override;

private:
  std::vector<int> numbers;
  std::vector<const Vector<double> *> fixed_inputs;
  int n_unknown;
  double factor;
  SparseRows &rows;
};

} // namespace plume::forms
