#pragma once

#include <string>

#include "proxy/http/message.h"
#include "proxy/rules/reason.h"

namespace tollgate::server {

struct ErrorPage {
  http::Response head;
  std::string html;
};

/// A page that names the cause of a failure. `target` and the failure's detail stay text.
ErrorPage make_error_page(const rules::Failure& failure, std::string_view target);

}  // namespace tollgate::server
