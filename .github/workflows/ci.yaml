name: CI

on:
  pull_request:
  push:
    branches: [main]
    tags: ["v*"]

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    name: Test on k3s
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    env:
      TASKYARD_CLUSTER: k3s
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - uses: actions/setup-node@v5
        with: {node-version: 24, cache: npm}
      - uses: actions/setup-go@v6
        with: {go-version: "1.26", cache-dependency-path: test/cluster/tools/*/go.sum}
      - run: npm run typecheck
      - run: npm run lint
      - run: npm run test:unit
      # Tests with this tag add nodes, assemble images or restart the API server, which k3s in a container cannot.
      - run: npm run test:cluster -- --tags-filter '!native'

  publish:
    name: Publish the image and the chart
    if: github.ref_type == 'tag'
    needs: test
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    permissions:
      contents: write
      packages: write
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - name: Check the tag against the package's version
        run: |
          version=$(jq -r .version package.json)
          test "$GITHUB_REF_NAME" = "v$version"
          echo "VERSION=$version" >>"$GITHUB_ENV"
          echo "IMAGE=ghcr.io/${GITHUB_REPOSITORY,,}" >>"$GITHUB_ENV"
      - uses: docker/setup-qemu-action@v3
      - uses: docker/setup-buildx-action@v3
      - uses: azure/setup-helm@v4
      - uses: docker/login-action@v3
        with:
          registry: ghcr.io
          username: ${{ github.actor }}
          password: ${{ github.token }}
      - uses: docker/build-push-action@v6
        with:
          context: .
          platforms: linux/amd64,linux/arm64
          push: true
          tags: ${{ env.IMAGE }}:${{ env.VERSION }}
          labels: |
            org.opencontainers.image.source=${{ github.server_url }}/${{ github.repository }}
            org.opencontainers.image.version=${{ env.VERSION }}
            org.opencontainers.image.revision=${{ github.sha }}
      - name: Publish the chart and the manifests, pointed at that image
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          sed -i "s|^  repository: taskyard$|  repository: $IMAGE|" charts/taskyard/values.yaml
          sed -i -E "s|(image: \"?)taskyard:|\1$IMAGE:|" deploy/install.yaml deploy/cleanup.yaml
          helm package charts/taskyard
          helm push "taskyard-$VERSION.tgz" "oci://ghcr.io/${GITHUB_REPOSITORY_OWNER,,}/charts"
          gh release create "$GITHUB_REF_NAME" --generate-notes deploy/install.yaml deploy/cleanup.yaml
