import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import type { RequestListener } from "node:http";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";

/** An https server on loopback, and the file that lets a process trust it. */
export async function startTlsServer(
  folder: string,
  listener: RequestListener,
): Promise<{ url: string; authority: string; close(): void }> {
  const [key, authority] = [`${folder}/key.pem`, `${folder}/certificate.pem`];
  const request = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=bench -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", authority], { stdio: "ignore" });
  const server = createServer({ key: readFileSync(key), cert: readFileSync(authority) }, listener).listen(
    0,
    "127.0.0.1",
  );
  await once(server, "listening");
  return { url: `https://127.0.0.1:${(server.address() as AddressInfo).port}`, authority, close: () => server.close() };
}
