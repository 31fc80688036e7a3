input:
  schema:
    document:
      type: object
      required: [url, token]
      properties:
        url:
          type: string
          description: The address of a jotgate deployment.
        token:
          type: string
          description: The JWT, with or without "Bearer ".
        claimPath:
          type: string
          description: A jq-style path such as .sub or .roles[0]. Without it, the output is the whole payload.
        scopes:
          type: array
          items: { type: string }
          description: Scopes that the token must have.
        claims:
          type: object
          description: Conditions that the token must meet, by claim path.
call: http
with:
  method: post
  endpoint: '${ (.url | rtrimstr("/")) + "/verify" }'
  headers:
    Content-Type: application/json
  body: "${ { token, claimPath, scopes, claims } | with_entries(select(.value != null)) }"
output:
  as: '${ if has("result") then .result else .payload end }'
