import { loadJose } from "../../keys/forms/jose.ts";
import { utf8Bytes } from "../../token/base64.ts";

/** The secret is new each time, so no deployment can come to trust a sample. */
export async function makeSample(): Promise<{ token: string; secret: string }> {
  const now = Math.floor(Date.now() / 1000);
  const claims = {
    iss: "https://sample.example/",
    sub: "alice",
    aud: "sample-api",
    iat: now - 600,
    exp: now + 3000,
    roles: ["admin", "billing"],
    team: { name: "Payments", office: { city: "Oslo" } },
  };
  const secret = `sample-${crypto.randomUUID()}`;
  const { CompactSign } = await loadJose();
  const signer = new CompactSign(utf8Bytes(JSON.stringify(claims))).setProtectedHeader({ alg: "HS256", typ: "JWT" });
  return { token: await signer.sign(utf8Bytes(secret)), secret };
}
