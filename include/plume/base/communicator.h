#pragma once

#include <plume/base/numbers.h>

#include <mpi.h>

namespace plume {

/// The collective operations that the library needs, on an MPI communicator that it does not own.
class Communicator {
public:
  Communicator(MPI_Comm handle);

  MPI_Comm handle() const { return comm; }
  int rank() const { return own_rank; }
  int size() const { return n_ranks; }
  bool is_root() const { return own_rank == 0; }

  void sum(double *values, int n) const { reduce(values, n, MPI_SUM); }
  void sum(Quad *values, int n) const { reduce(values, n, MPI_SUM); }
  void max(double *values, int n) const { reduce(values, n, MPI_MAX); }
  void max(Quad *values, int n) const { reduce(values, n, MPI_MAX); }

  template <class Number>
  Number sum(Number value) const {
    sum(&value, 1);
    return value;
  }
  template <class Number>
  Number max(Number value) const {
    max(&value, 1);
    return value;
  }
  double min(double value) const { return -max(-value); }
  bool any(bool condition) const { return max(condition ? 1. : 0.) > 0; }
  std::size_t count(std::size_t n) const { return std::size_t(sum(static_cast<double>(n))); }

  /// In bytes. Each machine counts once.
  double usable_memory() const;

  /// Every rank's items, in the order of the ranks.
  template <class Item>
  std::vector<Item> gather(const std::vector<Item> &items) const {
    const int own_size = message_size(items.size() * sizeof(Item));
    std::vector<int> sizes(n_ranks);
    MPI_Allgather(&own_size, 1, MPI_INT, sizes.data(), 1, MPI_INT, comm);
    std::vector<Item> all(message_size(ranges::accumulate(sizes, std::size_t(0))) / sizeof(Item));
    std::vector<int> firsts(n_ranks);
    std::exclusive_scan(sizes.begin(), sizes.end(), firsts.begin(), 0);
    MPI_Allgatherv(items.data(), own_size, MPI_BYTE, all.data(), sizes.data(), firsts.data(),
                   MPI_BYTE, comm);
    return all;
  }

  /// Where each rank's items begin if all are numbered in turn, and then their total.
  std::vector<int> offsets(std::size_t n_own) const;

  /// Gives every rank the root's values. Each holds no pointers, or is a string or a vector of
  /// such.
  template <class Value, class... More>
  void broadcast(Value &value, More &...more) const {
    if constexpr (std::is_trivially_copyable_v<Value>) {
      broadcast_bytes(reinterpret_cast<char *>(&value), sizeof(value));
    } else {
      value.resize(count(is_root() ? value.size() : 0));
      if constexpr (std::is_trivially_copyable_v<typename Value::value_type>)
        broadcast_bytes(reinterpret_cast<char *>(value.data()), value.size() * sizeof(value[0]));
      else
        for (auto &item : value)
          broadcast(item);
    }
    (broadcast(more), ...);
  }

  /// Sends `outgoing[r]` to rank r, and returns what each rank sent here.
  template <class Item>
  std::vector<std::vector<Item>> exchange(const std::vector<std::vector<Item>> &outgoing) const {
    constexpr int tag = 1;
    std::vector<int> sent(n_ranks);
    std::vector<int> received(n_ranks);
    for (int r = 0; r < n_ranks; ++r)
      sent[r] = message_size(outgoing[r].size() * sizeof(Item));
    MPI_Alltoall(sent.data(), 1, MPI_INT, received.data(), 1, MPI_INT, comm);

    std::vector<std::vector<Item>> incoming(n_ranks);
    std::vector<MPI_Request> pending;
    for (int r = 0; r < n_ranks; ++r) {
      incoming[r].resize(received[r] / sizeof(Item));
      if (received[r] > 0)
        MPI_Irecv(incoming[r].data(), received[r], MPI_BYTE, r, tag, comm, &pending.emplace_back());
      if (sent[r] > 0)
        MPI_Isend(outgoing[r].data(), sent[r], MPI_BYTE, r, tag, comm, &pending.emplace_back());
    }
    MPI_Waitall(int_size(pending), pending.data(), MPI_STATUSES_IGNORE);
    return incoming;
  }

  /// Runs `work`, which must not communicate. If it throws on any rank, all ranks throw the error
  /// of the lowest one.
  void together(const std::function<void()> &work) const;

  /// Like together(), but only the root does the work.
  void on_root(const std::function<void()> &work) const;

private:
  static int message_size(std::size_t bytes);
  /// The operation is MPI_SUM or MPI_MAX.
  void reduce(double *values, int n, MPI_Op op) const;
  void reduce(Quad *values, int n, MPI_Op op) const;
  void broadcast_bytes(char *bytes, std::size_t size) const;

  MPI_Comm comm;
  int own_rank = 0;
  int n_ranks = 1;
};

/// A duplicate, on which no message can be mistaken for one of the original's.
class PrivateCommunicator : boost::noncopyable {
public:
  explicit PrivateCommunicator(MPI_Comm original) { MPI_Comm_dup(original, &comm); }
  ~PrivateCommunicator() { MPI_Comm_free(&comm); }

  MPI_Comm handle() const { return comm; }

private:
  MPI_Comm comm = MPI_COMM_NULL;
};

} // namespace plume
