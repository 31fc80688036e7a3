import type { CompactJWEHeaderParameters } from "jose";
import { CompactEncrypt } from "jose/jwe/compact/encrypt";
import type { Config } from "../config/schema.ts";
import { withoutTrailingSlash } from "../io/url.ts";
import type { Algorithm } from "../keys/forms/algorithms.ts";
import type { Jwk } from "../keys/forms/jwk.ts";
import { readSigningKeys, type SigningKey } from "../keys/forms/private-key.ts";
import { generateKey } from "../sign/generate.ts";
import { encodePart, type SignToken, signingWithKey } from "../sign/signer.ts";
import { encodeBase64url, utf8Bytes } from "../token/base64.ts";
import type { JwtPayload } from "../token/decode.ts";
import { AUTHJS_HEADER, authjsKey } from "../verify/decryption/authjs-key.ts";
import { createDpopKey, type DpopKey } from "./dpop-key.ts";

export interface TestIssuerOptions {
  issuer?: string;
  audience?: string;
  /** The Firebase project of `firebaseToken`. */
  projectId?: string;
  /** RS256 by default, which Firebase tokens need. */
  alg?: Exclude<Algorithm, `HS${string}`>;
  /** Milliseconds. Give the verifier the same clock. */
  now?: () => number;
}

export interface MintOptions {
  /** Seconds; an hour by default. */
  expiresIn?: number;
  header?: Record<string, unknown>;
  /** `alg: none`, as the Firebase emulator makes them. */
  unsigned?: boolean;
}

/** In each `claims`, a value replaces the default and `undefined` removes it. */
export interface TestIssuer {
  issuer: string;
  audience: string;
  projectId: string;
  /** Trusts this issuer, by discovery. */
  config: Config;
  /** Trusts its Firebase-shaped tokens. */
  firebaseConfig: Config;
  /** Trusts it too, and also takes its DPoP-bound, opaque and encrypted tokens, and its Auth.js sessions. */
  readonly fullConfig: Config;
  /** Serves discovery, introspection and the keys, at this issuer's URLs and at Firebase's. Anything else is a 404. */
  fetch(input: string | URL | Request, init?: RequestInit): Promise<Response>;
  /** The URLs that `fetch` was asked for. */
  requests: string[];
  token(claims?: JwtPayload, options?: MintOptions): Promise<string>;
  expiredToken(claims?: JwtPayload): Promise<string>;
  firebaseToken(claims?: JwtPayload, options?: MintOptions): Promise<string>;
  /** Known only to this issuer's introspection endpoint. */
  opaqueToken(claims?: JwtPayload, options?: Pick<MintOptions, "expiresIn">): string;
  /** Makes an opaque token inactive. */
  revoke(token: string): void;
  /** A signed token inside a JWE. */
  encryptedToken(claims?: JwtPayload, options?: MintOptions): Promise<string>;
  /** The value of the cookie `authjs.session-token`. */
  authjsSession(claims?: JwtPayload, options?: Pick<MintOptions, "expiresIn">): Promise<string>;
  dpopKey(): Promise<DpopKey>;
  /** Signs with a new key from now on. The old ones stay published unless `withdraw` is set. */
  rotate(options?: { withdraw?: boolean }): void;
  /** Makes `fetch` answer 503 until `comeUp`. */
  goDown(): void;
  comeUp(): void;
}

const HOUR = 3600;
const FIREBASE_KEYS = "https://www.googleapis.com/robot/v1/metadata/x509/securetoken@system.gserviceaccount.com";

interface TestKey {
  publicKey: Jwk;
  signToken: SignToken;
}

async function newKey(alg: Algorithm): Promise<TestKey> {
  const { privateKey, publicKey = {} } = await generateKey(alg);
  const [key] = readSigningKeys({ value: privateKey }, {});
  return { publicKey, signToken: await signingWithKey(key as SigningKey, alg) };
}

function encrypt(text: string, header: CompactJWEHeaderParameters, key: Uint8Array): Promise<string> {
  return new CompactEncrypt(utf8Bytes(text)).setProtectedHeader(header).encrypt(key);
}

/** An identity provider in memory, with a key made on the spot. It never touches the network. */
export function createTestIssuer(options: TestIssuerOptions = {}): TestIssuer {
  const { issuer = "https://issuer.test", audience = "test-api", projectId = "test-project", alg = "RS256" } = options;
  const { now = () => Date.now() } = options;
  const base = withoutTrailingSlash(issuer);
  const jwksUri = `${base}/.well-known/jwks.json`;
  const requests: string[] = [];
  let isDown = false;

  // Made on first use, since a Worker may make no random values in its global scope.
  const lazyKey = (): (() => Promise<TestKey>) => {
    let key: Promise<TestKey> | undefined;
    return () => (key ??= newKey(alg));
  };
  let signingKey = lazyKey();
  let published = [signingKey];

  let madeSecret: string | undefined;
  const secret = (): string => (madeSecret ??= crypto.randomUUID().replaceAll("-", ""));
  const opaqueTokens = new Map<string, JwtPayload>();

  function withTimes(claims: JwtPayload | undefined, expiresIn = HOUR): JwtPayload {
    const seconds = Math.floor(now() / 1000);
    return { sub: "test-user", iat: seconds, exp: seconds + expiresIn, ...claims };
  }

  async function introspect(request: Request): Promise<Response> {
    const claims = opaqueTokens.get(new URLSearchParams(await request.text()).get("token") ?? "");
    const isActive = claims && (claims.exp ?? Number.POSITIVE_INFINITY) > now() / 1000;
    return Response.json(isActive ? { active: true, ...claims } : { active: false });
  }

  async function mint(claims: JwtPayload, { expiresIn, header, unsigned }: MintOptions = {}): Promise<string> {
    const payload = withTimes(claims, expiresIn);
    if (unsigned) return `${encodePart({ alg: "none", typ: "JWT", ...header })}.${encodePart(payload)}.`;
    const { publicKey, signToken } = await signingKey();
    return signToken({ typ: "JWT", kid: publicKey.kid, ...header, alg }, payload);
  }
  const token: TestIssuer["token"] = (claims, how) => mint({ iss: issuer, aud: audience, ...claims }, how);

  return {
    issuer,
    audience,
    projectId,
    config: { issuers: [{ issuer, audience }] },
    firebaseConfig: { issuers: [{ preset: "firebase", projectIds: [projectId], jwksUri }] },
    get fullConfig(): Config {
      return {
        issuers: [
          { issuer, audience, dpop: true, introspection: { clientId: "test-client", clientSecret: secret() } },
          { preset: "authjs", secret: secret() },
        ],
        decryption: { keys: { kty: "oct", k: encodeBase64url(secret()) } },
      };
    },
    requests,
    async fetch(input, init) {
      const url = typeof input === "object" && "url" in input ? input.url : String(input);
      requests.push(url);
      if (isDown) return new Response("The test issuer is down.", { status: 503 });
      if (url === `${base}/.well-known/openid-configuration`)
        return Response.json({ issuer, jwks_uri: jwksUri, introspection_endpoint: `${base}/introspect` });
      if (url === `${base}/introspect`) return introspect(new Request(input, init));
      if (url !== jwksUri && url !== FIREBASE_KEYS) return new Response("Not the test issuer's.", { status: 404 });
      return Response.json({ keys: await Promise.all(published.map(async (key) => (await key()).publicKey)) });
    },
    token,
    expiredToken: (claims) => token({ iat: Math.floor(now() / 1000) - 2 * HOUR, ...claims }, { expiresIn: -HOUR }),
    firebaseToken(claims, how) {
      const defaults = {
        iss: `https://securetoken.google.com/${projectId}`,
        aud: projectId,
        auth_time: Math.floor(now() / 1000),
        user_id: claims?.sub ?? "test-user",
        firebase: { identities: {}, sign_in_provider: "password" },
      };
      return mint({ ...defaults, ...claims }, how);
    },
    opaqueToken(claims, how) {
      const text = crypto.randomUUID();
      opaqueTokens.set(
        text,
        withTimes({ iss: issuer, aud: audience, token_type: "Bearer", ...claims }, how?.expiresIn),
      );
      return text;
    },
    revoke: (text) => void opaqueTokens.delete(text),
    encryptedToken: async (claims, how) =>
      encrypt(await token(claims, how), { alg: "dir", enc: "A256GCM", cty: "JWT" }, utf8Bytes(secret())),
    authjsSession: async (claims, how) =>
      encrypt(
        JSON.stringify(withTimes(claims, how?.expiresIn)),
        AUTHJS_HEADER,
        await authjsKey(utf8Bytes(secret()), "authjs.session-token"),
      ),
    dpopKey: () => createDpopKey(now),
    rotate({ withdraw = false } = {}) {
      signingKey = lazyKey();
      published = withdraw ? [signingKey] : [signingKey, ...published];
    },
    goDown() {
      isDown = true;
    },
    comeUp() {
      isDown = false;
    },
  };
}
