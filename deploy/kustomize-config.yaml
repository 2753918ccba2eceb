# Task pods get their agent from the operator's own image, so `images` must change this annotation too.
images:
  - kind: Deployment
    path: spec/template/metadata/annotations/taskyard.dev\/agent-image
