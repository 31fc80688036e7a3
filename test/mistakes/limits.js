import { createVerifier, memoryRevocations, memoryStore } from "jotgate";
import { ISSUER, SECRET } from "../support/tokens.js";
import { refused, warned } from "./kit.js";

const limit = { requests: 10, per: "1m" };
const signing = (device) => ({ issuer: "us", audience: "api", secret: SECRET, device });
const loads = ({ options: given, ...config }, { options }) =>
  void createVerifier({ issuers: [ISSUER], routes: [{ path: "/*", limit }], ...config }, { ...options, ...given });
const withRoute = ({ device, ...route }, kit) =>
  loads({ routes: [{ path: "/*", limit, ...route }], signing: signing(device ?? true) }, kit);
const withLimit = (changes, kit) => withRoute({ limit: { ...limit, ...changes } }, kit);

export const LIMIT_MISTAKES = [
  refused(
    "no usable number of requests",
    withLimit,
    [0, -1, 1.5, "many", { claim: ".quota" }].map((requests) => ({ requests })),
    "limit.requests",
    [{ requests: "10" }],
  ),
  refused(
    "no usable period",
    withLimit,
    [undefined, "minute", "1M", "500ms", "1y"].map((per) => ({ per })),
    "limit.per",
    [{ per: 60 }],
  ),
  warned("a period in milliseconds", withLimit, [{ per: 60_000 }], "milliseconds", [{ per: "1d" }]),
  refused("a bad claim path", withLimit, [{ by: ".a[" }, { requests: { claim: ".a[", default: 1 } }], "claim path"),
  warned(
    "a claim on a public route",
    withRoute,
    [{ auth: "none", limit: { ...limit, by: ".sub" } }],
    "No token is read",
    [{ auth: "none" }],
  ),
  warned("devices by their sub", withRoute, [{ auth: "device" }], "new allowance", [
    { auth: "device", device: { limit } },
    { auth: "device", limit: { ...limit, by: "address" } },
  ]),
  warned(
    "a route for the device endpoint",
    withRoute,
    [{ path: "/token/device", auth: "none" }],
    "signing.device.limit",
  ),
  refused("a store's URL as counters", loads, [{ options: { counters: "redis://a" } }], "openStore"),
  warned(
    "a store for keys, and none for counts",
    loads,
    [{ options: { store: memoryStore() } }],
    "no store for counts",
    [{}, { options: { revocations: memoryRevocations() } }],
  ),
];
