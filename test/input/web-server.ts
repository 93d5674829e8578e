// A web server on loopback, with faults on demand.
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { onTestFinished } from "vitest";

/**
 * `fault(request, response, count)` may answer a request itself and return true, or return options for the usual answer.
 * `log` has every request, with the number of bytes that it was given.
 */
export async function webServer(files, { fault = () => undefined, tls, ...defaults } = {}) {
  const log = [];
  const server = (tls ? createSecureServer : createServer)(tls ?? {}, (request, response) => {
    const entry = { url: request.url, headers: request.headers, bytes: 0 };
    const verdict = fault(request, response, log.push(entry));
    if (verdict === true) return;
    const {
      ranges = true,
      etag = '"v1"',
      checks = true,
      headers = {},
      cutAt,
      stalls,
      body: other,
    } = { ...defaults, ...verdict };
    const content = other ?? files[decodeURIComponent(request.url.replace(/^\/|\?.*/g, ""))];
    if (content === undefined) return response.writeHead(404).end("<html>no</html>");
    if (checks && (request.headers["if-match"] ?? etag) !== etag) return response.writeHead(412).end();
    const whole = Buffer.from(content);
    const [, start, last] = (ranges && /^bytes=(\d+)-(\d+)$/.exec(request.headers.range ?? "")) || [];
    if (start >= whole.length) return response.writeHead(416, { "content-range": `bytes */${whole.length}` }).end();
    const body = start ? whole.subarray(Number(start), Number(last) + 1) : whole;
    response.writeHead(start ? 206 : 200, {
      ...(etag && { etag }),
      ...(start && { "content-range": `bytes ${start}-${Number(start) + body.length - 1}/${whole.length}` }),
      ...(!headers["transfer-encoding"] && { "content-length": body.length }),
      ...headers,
    });
    entry.bytes = Math.min(body.length, cutAt ?? body.length);
    if (entry.bytes === body.length) response.end(body);
    else response.write(body.subarray(0, cutAt), () => stalls || response.socket.end());
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  const url = `http${tls ? "s" : ""}://127.0.0.1:${server.address().port}`;
  return { url, log, sent: () => log.reduce((sum, { bytes }) => sum + bytes, 0) };
}

/** Answers with a status and nothing else. */
export const status = (response, code, headers) => Boolean(response.writeHead(code, headers).end());
