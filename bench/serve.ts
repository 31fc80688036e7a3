import type { KeyObject } from "node:crypto";
import { writeFileSync } from "node:fs";
import { AUDIENCE, createFixture, ISSUER } from "./fixture.ts";
import { FOLDER, type Running, startHaproxy, startOnFreePort, startOrigin } from "./haproxy.ts";
import { refusedTokens, requestsPerSecond } from "./load.ts";
import { interleave, type Round, ratio, report, rounds } from "./measure.ts";

export function startServe(config: object, flags: string[] = []): Promise<Running> {
  return startOnFreePort((port) => {
    const file = `${FOLDER}/serve-${port}.json`;
    writeFileSync(file, JSON.stringify(config));
    return [process.execPath, "dist/cli/main.js", "serve", "--config", file, "--port", String(port), ...flags];
  });
}

/** What jotgate checks, with the subject left in txn.sub. */
function haproxyChecks(key: KeyObject): string[] {
  writeFileSync(`${FOLDER}/public.pem`, key.export({ type: "spki", format: "pem" }));
  const claim = (name: string, type = ""): string =>
    `var(txn.token),jwt_payload_query('$.${name}'${type && `,'${type}'`})`;
  return [
    "set-var(txn.token) http_auth_bearer",
    "set-var(txn.now) date()",
    `deny unless { var(txn.token),jwt_header_query('$.alg') -m str RS256 }`,
    `deny unless { var(txn.token),jwt_verify("RS256","${FOLDER}/public.pem") -m int 1 }`,
    `deny unless { ${claim("iss")} -m str ${ISSUER} }`,
    `deny unless { ${claim("aud")} -m str ${AUDIENCE} }`,
    `deny unless { ${claim("exp", "int")},sub(txn.now) -m int gt 0 }`,
    `set-var(txn.sub) ${claim("sub")}`,
  ];
}

export async function serve(): Promise<void> {
  const { config, key, token } = await createFixture("RS256");
  const policy = { ...config, forward: { headers: { "x-user-id": ".sub" } } };
  const [cached, uncached] = [await startServe(policy), await startServe({ ...policy, tokenCache: 0 })];
  const haproxy = await startHaproxy([
    ...haproxyChecks(key),
    "return status 200 hdr cache-control no-store hdr x-user-id %[var(txn.sub)]",
  ]);
  const { garbage, forged } = refusedTokens(token);
  const asking =
    ({ url }: Running, sent: string): Round =>
    () =>
      requestsPerSecond(`${url}/auth/caddy`, sent, sent !== token);
  const figures = await interleave(rounds(15), {
    "HAProxy jwt_verify": asking(haproxy, token),
    "jotgate, repeated token": asking(cached, token),
    "jotgate, first sight": asking(uncached, token),
    "jotgate, garbage refused": asking(cached, garbage),
    "jotgate, forgery refused": asking(cached, forged),
  }).finally(() => {
    for (const { stop } of [cached, uncached, haproxy]) stop();
  });
  report("jotgate serve under wrk, /auth/caddy, RS256 (requests a second)", figures);
  const [peer, repeated, first, ofGarbage, ofForgery] = Object.values(figures) as [
    number,
    number,
    number,
    number,
    number,
  ];
  ratio("repeated token against HAProxy", repeated / peer, { atLeast: 1 });
  ratio("first sight against HAProxy", first / peer);
  ratio("garbage against a repeated token", ofGarbage / repeated, { atLeast: 1 });
  ratio("a forgery against first sight", ofForgery / first, { atLeast: 1 });
}

export async function serveProxy(): Promise<void> {
  const { config, key, token } = await createFixture("RS256");
  const origin = await startOrigin();
  const byHand = (...more: string[]): Promise<Running> =>
    startOnFreePort((port) => [process.execPath, "bench/node-proxy.ts", String(port), origin.url, ...more]);
  const policy = { ...config, forward: { headers: { "x-user-id": ".sub" } }, proxy: { origin: origin.url } };
  const proxies = {
    "five-line proxy, no auth": await byHand(),
    "five-line proxy with jose": await byHand(JSON.stringify(config)),
    "HAProxy jwt_verify": await startHaproxy([...haproxyChecks(key), "set-header x-user-id %[var(txn.sub)]"], origin),
    "jotgate, repeated token": await startServe(policy),
    "jotgate, first sight": await startServe({ ...policy, tokenCache: 0 }),
  };
  const contenders = Object.entries(proxies).map(([name, { url }]): [string, Round] => [
    name,
    () => requestsPerSecond(`${url}/api/orders?page=2`, token),
  ]);
  const figures = await interleave(rounds(15), Object.fromEntries(contenders)).finally(() => {
    for (const { stop } of [...Object.values(proxies), origin]) stop();
  });
  report("jotgate serve under wrk, the proxy, RS256 (requests a second)", figures);
  const [[, bare], ...others] = Object.entries(figures) as [[string, number], ...[string, number][]];
  for (const [name, figure] of others) {
    ratio(
      `${name}, against the five-line proxy`,
      figure / bare,
      name.includes("repeated") ? { atLeast: 0.7 } : undefined,
    );
  }
}
