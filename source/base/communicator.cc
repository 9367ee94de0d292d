#include <plume/base/communicator.h>

#include <plume/base/interruption.h>
#include <plume/base/memory.h>

#include <climits>

namespace plume {
namespace {

thread_local const std::function<bool()> *question = nullptr;

} // namespace

Communicator::Communicator(MPI_Comm handle) : comm(handle) {
  MPI_Comm_rank(comm, &own_rank);
  MPI_Comm_size(comm, &n_ranks);
}

void Communicator::reduce(double *values, int n, MPI_Op op) const {
  if (n_ranks > 1)
    MPI_Allreduce(MPI_IN_PLACE, values, n, MPI_DOUBLE, op, comm);
}

void Communicator::reduce(Quad *values, int n, MPI_Op op) const {
  if (n_ranks == 1)
    return;
  const std::vector<Quad> all = gather(std::vector<Quad>(values, values + n));
  std::copy_n(all.begin(), n, values);
  for (int i = n; i < int_size(all); ++i)
    values[i % n] = op == MPI_SUM ? values[i % n] + all[i] : larger(values[i % n], all[i]);
}

std::vector<int> Communicator::offsets(std::size_t n_own) const {
  std::vector<int> firsts = gather(std::vector{static_cast<int>(n_own)});
  firsts.insert(firsts.begin(), 0);
  std::partial_sum(firsts.begin(), firsts.end(), firsts.begin());
  return firsts;
}

void Communicator::broadcast_bytes(char *bytes, std::size_t size) const {
  constexpr std::size_t part = 1U << 24U;
  for (std::size_t start = 0; start < size; start += part)
    MPI_Bcast(bytes + start, static_cast<int>(std::min(part, size - start)), MPI_BYTE, 0, comm);
}

int Communicator::message_size(std::size_t bytes) {
  if (bytes > INT_MAX)
    throw RunError("a message between ranks exceeds 2 GB; use more ranks");
  return static_cast<int>(bytes);
}

double Communicator::usable_memory() const {
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
  const int n_sharing = Communicator(machine).size();
  MPI_Comm_free(&machine);
  static const double of_machine = memory_of_machine();
  return sum(std::min(of_machine / n_sharing, memory_of_process()));
}

void Communicator::together(const std::function<void()> &work) const {
  // The first character tells the kind of error.
  std::string report;
  try {
    work();
  } catch (const InputError &error) {
    report = std::string("I") + error.what();
  } catch (const std::exception &error) {
    report = std::string("R") + error.what();
  }
  const double first = min(report.empty() ? n_ranks : own_rank);
  if (first == n_ranks)
    return;
  using Bytes = std::vector<char>;
  const Bytes shared = gather(own_rank == first ? Bytes(report.begin(), report.end()) : Bytes());
  const std::string message(shared.begin() + 1, shared.end());
  if (shared[0] == 'I')
    throw InputError(message);
  throw RunError(message);
}

void Communicator::on_root(const std::function<void()> &work) const {
  together([&] {
    if (is_root())
      work();
  });
}

Interruption::Interruption(const std::function<bool()> &is_wanted)
    : outer(std::exchange(question, is_wanted ? &is_wanted : nullptr)) {}

Interruption::~Interruption() {
  question = outer;
}

void Interruption::check(const Communicator &comm) {
  if (question != nullptr && comm.any((*question)()))
    throw Interrupted();
}

} // namespace plume
