import type { Recogniser } from "./other-token.ts";

export const awsAlb: Recogniser = ({ failed }, entries) =>
  entries.length > 0 && failed.includes("header .signer") && failed.includes("alg")
    ? "This is the provider's own token, and not the load balancer's. Read the header x-amzn-oidc-data."
    : undefined;
