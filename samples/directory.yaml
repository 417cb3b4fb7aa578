# These passwords are public, so they work only on loopback.
users:
  - id: sip:ann@example.org
    password: ann-secret
    name: Ann
    autoAffiliate: [sip:fire@example.org]
  - id: sip:bob@example.org
    password: bob-secret
    name: Bob
    autoAffiliate: [sip:fire@example.org]
  - id: sip:cat@example.org
    password: cat-secret
    name: Cat
    answerMode: manual
    autoAffiliate: [sip:fire@example.org]
  - id: sip:dan@example.org
    password: dan-secret
    name: Dan
    autoAffiliate: [sip:fire@example.org]
  - id: sip:dispatcher@example.org
    password: dispatcher-secret
    name: Dispatcher
    role: dispatcher
    allow: [force-auto-answer, cancel-any-emergency, non-acknowledged-users]
  - id: sip:radio7@example.org
    name: Radio 7
    homedIn: iwf

groups:
  - id: sip:fire@example.org
    name: Fire
    type: prearranged
    members:
      - sip:ann@example.org
      - sip:bob@example.org
      - sip:cat@example.org
      - sip:dan@example.org
      - sip:radio7@example.org
      - { id: sip:dispatcher@example.org, priority: 15 }
  - id: sip:ops@example.org
    name: Operations
    type: chat
    members:
      - sip:ann@example.org
      - sip:bob@example.org
      - sip:cat@example.org
      - sip:dan@example.org
      - { id: sip:dispatcher@example.org, priority: 15 }
