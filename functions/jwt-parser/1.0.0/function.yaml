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
call: http
with:
  method: post
  endpoint: '${ (.url | rtrimstr("/")) + "/decode" }'
  headers:
    Content-Type: application/json
  body: "${ { token, claimPath } }"
output:
  as: '${ if has("result") then .result else .payload end }'
