#pragma once

#include <functional>
#include <optional>

#include "proxy/net/stream.h"
#include "proxy/net/tls/contexts.h"

namespace tollgate::net {

/// TLS over any other stream.
///
/// An origin that closes without `close_notify` is reported as an error, since its last response
/// may have been cut. Many clients never send one, and their requests are framed, so for them it is
/// a plain end.
class TlsStream final : public Stream, Stream::Handler {
 public:
  struct Problem {
    /// The peer's certificate did not verify.
    bool untrusted = false;
    std::string detail;
  };

  /// Called once. Unless there is a problem, it must attach a handler.
  using OnHandshake = std::function<void(std::optional<Problem>)>;

  /// `resumption` is what a client's `session` was made with. The owner limits the time taken.
  TlsStream(Owned<Stream> transport, Handle<SSL> session, OnHandshake on_handshake,
            std::shared_ptr<Resumption> resumption = nullptr);

  [[nodiscard]] bool speaks_http2() const;
  [[nodiscard]] bool resumed() const;

  void reset_on_close(bool reset) override;
  void set_write_timeout(Duration timeout) override;
  [[nodiscard]] std::size_t queued() const override;
  [[nodiscard]] std::size_t unacknowledged() const override;
  [[nodiscard]] bool quiet() const override;

 private:
  static BIO* make_bridge(TlsStream& stream);

  void stop() override;
  void schedule_flush() override;
  void on_resume() override { transport_->resume(); }

  std::size_t on_data(std::string_view data) override;
  void on_end() override;
  void on_drained() override;
  void on_error(std::error_code error) override;

  void shake_hands();
  void decrypt();
  void abort(std::error_code error);
  void flush();
  void say_goodbye();

  Owned<Stream> transport_;
  std::shared_ptr<Resumption> resumption_;
  Handle<SSL> session_;
  /// Null once the handshake is over.
  OnHandshake on_handshake_;
  Event flush_;
  /// What OpenSSL has yet to read of the input that is being offered.
  std::string_view ciphertext_;
  /// What the transport still had to write when it was dropped.
  std::size_t lost_ = 0;
  bool owes_drained_ = false;
  bool said_goodbye_ = false;
  bool resets_ = false;
};

}  // namespace tollgate::net
