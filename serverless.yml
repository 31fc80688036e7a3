service: jotgate

plugins:
  - ./deploy/serverless-plugin.cjs
  - serverless-offline

custom:
  table: ${self:service}-${sls:stage}-keys

provider:
  name: aws
  runtime: nodejs24.x
  architecture: arm64
  region: ${env:AWS_REGION, 'us-east-1'}
  memorySize: 512
  logRetentionInDays: 30
  httpApi:
    authorizers:
      jotgate:
        type: request
        functionName: authorizer
        payloadVersion: "2.0"
        enableSimpleResponses: true
        # A cached answer would serve every route, and outlive the token.
        resultTtlInSeconds: 0

package:
  patterns: ["!**", "build/lambda/**"]
  excludeDevDependencies: false

functions:
  api:
    handler: build/lambda/api.handler
    role: JotgateRole
    # The plugin adds the config's variables to each function that has this one.
    environment:
      JOTGATE_TABLE: ${self:custom.table}
    timeout: 28
    events:
      - httpApi: "*"
      # Refreshes keys ahead of their expiry, for the authorizer too, and clears expired revocations.
      - schedule: rate(5 minutes)

  authorizer:
    handler: build/lambda/authorizer.handler
    role: JotgateRole
    environment:
      JOTGATE_TABLE: ${self:custom.table}
    timeout: 9

  # A route behind the authorizer: copy its `authorizer` line to your own functions.
  whoami:
    handler: build/lambda/whoami.handler
    events:
      - httpApi:
          method: GET
          path: /.jotgate/whoami
          authorizer: { name: jotgate }

resources:
  Resources:
    KeyTable:
      Type: AWS::DynamoDB::Table
      # It holds the revocations, and deleting it would lift them all.
      DeletionPolicy: Retain
      UpdateReplacePolicy: Retain
      Properties:
        TableName: ${self:custom.table}
        BillingMode: PAY_PER_REQUEST
        AttributeDefinitions: [{ AttributeName: id, AttributeType: S }]
        KeySchema: [{ AttributeName: id, KeyType: HASH }]
        TimeToLiveSpecification: { AttributeName: expiresAt, Enabled: true }
        PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true }
    # Whoever can write to the table can add a signing key or lift a revocation, so your own functions do not share this role.
    JotgateRole:
      Type: AWS::IAM::Role
      Properties:
        AssumeRolePolicyDocument:
          Version: "2012-10-17"
          Statement:
            - { Effect: Allow, Principal: { Service: lambda.amazonaws.com }, Action: sts:AssumeRole }
        Policies:
          - PolicyName: jotgate
            PolicyDocument:
              Version: "2012-10-17"
              Statement:
                - Effect: Allow
                  Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem]
                  Resource: !GetAtt KeyTable.Arn
                - Effect: Allow
                  Action: [logs:CreateLogStream, logs:PutLogEvents]
                  Resource: [!GetAtt ApiLogGroup.Arn, !GetAtt AuthorizerLogGroup.Arn]
  Outputs:
    AuthorizerArn:
      Description: For other APIs that want the same authorizer
      Value: !GetAtt AuthorizerLambdaFunction.Arn
