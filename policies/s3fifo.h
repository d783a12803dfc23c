#pragma once

#include <memory>

#include "policies/policy.h"

namespace tollgate::policies {

/// S3-FIFO. A newcomer joins a small queue, which holds a tenth of the bytes. At its end, an object
/// that was hit twice moves to the main queue, and any other is evicted but leaves its key as a
/// ghost. A newcomer with a ghost joins the main queue at once. There an object goes round again
/// for each hit, up to three.
std::unique_ptr<Policy> make_s3fifo(const Options& options);

}  // namespace tollgate::policies
