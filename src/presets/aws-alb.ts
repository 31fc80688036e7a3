import { matching, oneOrMany, text } from "../io/schema.ts";
import { toList } from "../token/json.ts";
import { pin } from "./checks.ts";
import { definePreset, names, refuseConfig } from "./preset.ts";

const ARN = /^arn:aws(?:-[a-z-]+)?:elasticloadbalancing:[a-z\d-]+:\d+:loadbalancer\/.+/;

export const awsAlb = definePreset({
  name: "aws-alb",
  options: () => ({
    /** The load balancer's ARN. */
    signer: oneOrMany(matching(ARN, "a load balancer's ARN")),
    /** The issuer of the provider that the listener signs users in with. */
    issuer: text,
    /** The listener's client id at that provider. */
    clientId: names,
  }),
  entries({ signer, issuer, clientId, jwksUri: given }) {
    const [region, ...others] = new Set(toList(signer).map((arn) => arn.split(":")[3] as string));
    if (others.length > 0) refuseConfig("every signer must be in the same region");
    if (!given && !toList(signer).every((arn) => /^arn:aws(?:-us-gov)?:/.test(arn))) {
      refuseConfig(
        "in this partition, set jwksUri to the key address in its Elastic Load Balancing docs, without the key id",
      );
    }
    const jwksUri = region?.startsWith("us-gov-")
      ? `https://s3-${region}.amazonaws.com/aws-elb-public-keys-prod-${region}`
      : `https://public-keys.auth.elb.${region}.amazonaws.com`;
    return [
      {
        issuer,
        audience: false,
        jwksUri,
        algorithms: ["ES256"],
        keyPerKid: true,
        requireKid: true,
        claimsInHeader: true,
        settings: { "header .signer": "signer", "header .client": "clientId" },
        mandatoryHeader: pin({ ".signer": signer, ".client": clientId }),
      },
    ];
  },
});
