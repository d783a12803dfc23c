#pragma once

#include <string_view>

#include <boost/smart_ptr/intrusive_ptr.hpp>
#include <boost/smart_ptr/intrusive_ref_counter.hpp>

namespace tollgate::net {

/// Something that holds bytes, and lives until its last slice is gone, on whichever thread.
class Buffer : public boost::intrusive_ref_counter<Buffer> {
 public:
  Buffer() = default;
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  virtual ~Buffer() = default;

  /// Whether its pages may be given to the Splicer. One that agrees must forsake them in the end.
  [[nodiscard]] virtual bool lend() const { return false; }
};

/// Immutable bytes. With no owner they are borrowed, and whoever keeps them must copy them.
struct Slice {
  boost::intrusive_ptr<const Buffer> owner;
  std::string_view bytes;
};

}  // namespace tollgate::net
