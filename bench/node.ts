import { createHmac, sign, verify } from "node:crypto";
import { JwtVerifier } from "aws-jwt-verify";
import { createVerifier as createFastJwt } from "fast-jwt";
import { importJWK, jwtVerify } from "jose";
import { type Config, createVerifier } from "jotgate";
import { createAuthorizer } from "jotgate/lambda";
import jsonwebtoken from "jsonwebtoken";
import { AUDIENCE, createFixture, type Fixture, ISSUER } from "./fixture.ts";
import { interleave, perCall, type Round, ratio, report } from "./measure.ts";

type Work = (token: string) => unknown;

const CHECKS = { issuer: ISSUER, audience: AUDIENCE };

function fastJwt({ alg, key }: Fixture, cache: boolean): Work {
  const material = alg === "HS256" ? key.export() : key.export({ type: "spki", format: "pem" });
  return createFastJwt({ key: material, algorithms: [alg], allowedIss: ISSUER, allowedAud: AUDIENCE, cache });
}

/** Each peer in its fastest documented form: key imported ahead, and synchronous where it can be. */
async function peers(fixture: Fixture): Promise<Record<string, Work>> {
  const { alg, key, jwk } = fixture;
  const joseKey = await importJWK(jwk, alg);
  const aws = JwtVerifier.create(CHECKS);
  if (alg !== "HS256") aws.cacheJwks(JSON.parse(JSON.stringify({ keys: [jwk] })));
  return {
    "fast-jwt": fastJwt(fixture, false),
    ...(alg !== "EdDSA" && {
      jsonwebtoken: (token) => jsonwebtoken.verify(token, key, { ...CHECKS, algorithms: [alg] }),
    }),
    ...(alg !== "HS256" && { "aws-jwt-verify": (token) => aws.verifySync(token) }),
    jose: (token) => jwtVerify(token, joseKey, CHECKS),
  };
}

function bareSignature({ alg, key, privateKey, token }: Fixture): Work {
  const cut = token.lastIndexOf(".");
  const [input, signature] = [Buffer.from(token.slice(0, cut)), Buffer.from(token.slice(cut + 1), "base64url")];
  if (alg === "HS256") return () => createHmac("sha256", key).update(input).digest().equals(signature);
  const digest = alg === "EdDSA" ? null : "sha256";
  // In OpenSSL's own encoding, which for ECDSA is not the token's.
  const native = sign(digest, input, privateKey);
  return () => verify(digest, input, key, native);
}

function rounds(calls: number, token: string, works: Record<string, Work>): Record<string, Round> {
  return Object.fromEntries(Object.entries(works).map(([name, work]) => [name, perCall(calls, token, work)]));
}

export async function firstSight(): Promise<void> {
  const web: typeof import("jotgate") = await import(new URL("../dist/entries/index.js", import.meta.url).href);
  for (const alg of ["RS256", "ES256", "EdDSA", "HS256"] as const) {
    const fixture = await createFixture(alg);
    const config = { ...fixture.config, tokenCache: 0 };
    const others = await peers(fixture);
    const works = {
      jotgate: createVerifier(config).verify,
      "jotgate's WebCrypto back end": web.createVerifier(config).verify,
      ...others,
      "bare signature check": bareSignature(fixture),
    };
    const figures = await interleave(61, rounds(300, fixture.token, works));
    report(`Node, first sight, ${alg} (microseconds a token)`, figures);
    const fastest = Math.min(...Object.keys(others).map((name) => figures[name] as number));
    ratio(
      "speed against the fastest peer",
      fastest / (figures.jotgate as number),
      /^[RE]S/.test(alg) ? { atLeast: 1 } : undefined,
    );
  }
}

export async function repeated(): Promise<void> {
  const fixture = await createFixture("RS256");
  const works = { jotgate: createVerifier(fixture.config).verify, "fast-jwt with its cache": fastJwt(fixture, true) };
  const figures = await interleave(61, rounds(5000, fixture.token, works));
  report("Node, repeated token, RS256 (microseconds a token)", figures);
  ratio("speed against fast-jwt", (figures["fast-jwt with its cache"] as number) / (figures.jotgate as number), {
    atLeast: 1.5,
  });
}

/** The token's issuer and the request's route come last. The token is cached, so that nothing hides the look-ups. */
export async function scale(): Promise<void> {
  const { jwk, token } = await createFixture("RS256");
  const authorizing = (issuerCount: number, routeCount: number): Work => {
    const config: Config = {
      issuers: Array.from({ length: issuerCount }, (_, index) => ({
        issuer: index ? `${ISSUER}${index}` : ISSUER,
        audience: AUDIENCE,
        keys: jwk,
      })).reverse(),
      routes: Array.from({ length: routeCount }, (_, index) => ({
        path: `/api/service${index}/:id/*`,
        scopes: ["read"],
      })).reverse(),
    };
    const authorize = createAuthorizer(config, { env: {} });
    const requestContext = { http: { method: "GET" } };
    return async (fresh) => {
      const result = await authorize({
        version: "2.0",
        rawPath: "/api/service0/7/items",
        requestContext,
        headers: { authorization: `Bearer ${fresh}` },
      });
      return "isAuthorized" in result && result.isAuthorized;
    };
  };
  const figures = await interleave(
    31,
    rounds(2000, token, {
      "1 issuer, 10 routes": authorizing(1, 10),
      "100 issuers, 1,000 routes": authorizing(100, 1000),
    }),
  );
  report("Authorizer, warm (microseconds a request)", figures);
  const [small, large] = Object.values(figures) as [number, number];
  ratio("time, large against small", large / small, { atMost: 1.5 });
}
