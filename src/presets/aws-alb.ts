import { matching, oneOrMany, text } from "../io/schema.ts";
import { toList } from "../token/json.ts";
import { pin } from "./checks.ts";
import { definePreset, names, refuseConfig } from "./preset.ts";

const ARN = /^arn:aws(?:-us-gov)?:elasticloadbalancing:[a-z\d-]+:\d+:loadbalancer\/.+/;

export const awsAlb = definePreset({
  name: "aws-alb",
  options: () => ({ signer: oneOrMany(matching(ARN, "a load balancer's ARN")), issuer: text, clientId: names }),
  entries({ signer, issuer, clientId }) {
    const [region, ...others] = new Set(toList(signer).map((arn) => arn.split(":")[3] as string));
    if (others.length > 0) refuseConfig("every signer must be in the same region");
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
        mandatoryHeader: pin({ ".signer": signer, ".client": clientId }),
      },
    ];
  },
});
