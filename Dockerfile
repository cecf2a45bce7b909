# One static binary, run by a user without privileges. docs/containers.md says how to use it.
FROM --platform=$BUILDPLATFORM golang:1.26.8 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION=devel
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -tags nobadger,nomysql,nopgx -o /out/consentgate \
	-ldflags "-w -s -X github.com/caddyserver/caddy/v2.CustomVersion=consentgate-$VERSION" ./cmd/consentgate
RUN mkdir /out/empty && echo 'consentgate:x:65532:65532::/var/lib/consentgate:/sbin/nologin' >/out/passwd

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/passwd /etc/passwd
COPY --from=build /src/LICENSE /LICENSE
COPY --from=build /out/consentgate /usr/local/bin/consentgate
COPY --from=build --chown=65532:65532 /out/empty /var/lib/consentgate
COPY --from=build --chown=65532:65532 /out/empty /run/consentgate
COPY --from=build --chown=65532:65532 /out/empty /tmp
# By number, so that Kubernetes can tell that it is not root.
USER 65532:65532
# CADDY_ADMIN is the default admin endpoint, for the server and for the commands.
ENV PATH=/usr/local/bin XDG_DATA_HOME=/var/lib/consentgate XDG_CONFIG_HOME=/var/lib/consentgate CADDY_ADMIN=unix//run/consentgate/admin.sock
VOLUME /var/lib/consentgate
WORKDIR /etc/consentgate
ENTRYPOINT ["/usr/local/bin/consentgate"]
CMD ["run", "--config", "/etc/consentgate/Caddyfile"]
