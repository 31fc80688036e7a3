import { execFile } from "node:child_process";
import { promisify } from "node:util";

const AS_A_GATEWAY = ["X-Forwarded-Method: GET", "X-Forwarded-Uri: /api/orders?page=2"];
const AS_A_CLIENT = ["Accept: application/json", "User-Agent: wrk"];

/** One second of wrk. Every answer must be a 2xx, or with `isRefused` none. */
export async function requestsPerSecond(
  url: string,
  token: string | { cookie: string },
  isRefused = false,
): Promise<number> {
  const more = /\/auth\/(?!envoy)/.test(url) ? AS_A_GATEWAY : AS_A_CLIENT;
  const headers = [typeof token === "string" ? `Authorization: Bearer ${token}` : `Cookie: ${token.cookie}`, ...more];
  const flags = ["-t1", "-c16", "-d1s", ...headers.flatMap((header) => ["-H", header])];
  const { stdout } = await promisify(execFile)("wrk", [...flags, url]);
  const [all, refused] = [/(\d+) requests in/, /Non-2xx[^:]*: (\d+)/].map((pattern) =>
    Number(pattern.exec(stdout)?.[1] ?? 0),
  );
  if (/Socket errors/.test(stdout) || refused !== (isRefused ? all : 0)) throw new Error(stdout);
  return Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)?.[1]);
}

/** One that is refused at a glance, and one that takes a signature check, as a new token does. */
export function refusedTokens(token: string): { garbage: string; forged: string } {
  return { garbage: "x".repeat(token.length), forged: `${token.slice(0, -10)}AAAAAAAAAA` };
}
