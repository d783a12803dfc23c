#include "proxy/store/piece.h"

#include <thread>

#include "proxy/store/disk.h"

namespace tollgate::store {

namespace {

class SpinLock {
 public:
  explicit SpinLock(std::atomic_flag& busy) : busy_(busy) {
    while (busy_.test_and_set(std::memory_order_acquire)) std::this_thread::yield();
  }
  SpinLock(const SpinLock&) = delete;
  SpinLock& operator=(const SpinLock&) = delete;
  ~SpinLock() { busy_.clear(std::memory_order_release); }

 private:
  std::atomic_flag& busy_;
};

}  // namespace

Piece::~Piece() {
  if (disk != nullptr && !revoked) disk->delete_file(id, size);
}

SharedBlock Piece::block() const {
  const SpinLock lock(busy_);
  return block_;
}

void Piece::set_block(SharedBlock block) {
  const SpinLock lock(busy_);
  block_.swap(block);
}

}  // namespace tollgate::store
