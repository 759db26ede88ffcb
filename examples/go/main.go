// Logs in to USM over gRPC, validates the session, closes it, and reads the tag of the refusal that follows.
//
//	npx buf generate
//	USM_EMAIL=... USM_PASSCODE=... go run .
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"os"
	"time"

	"connectrpc.com/connect"

	usmv1 "example.com/usm-example/gen/usm/v1"
	"example.com/usm-example/gen/usm/v1/usmv1connect"
)

// detailOf returns USM's verdict, or nil when there was none, as when the server cannot be reached.
func detailOf(err error) *usmv1.ErrorDetail {
	var failure *connect.Error
	if !errors.As(err, &failure) {
		return nil
	}
	for _, packed := range failure.Details() {
		value, _ := packed.Value()
		if detail, ok := value.(*usmv1.ErrorDetail); ok {
			return detail
		}
	}
	return nil
}

func run(ctx context.Context) error {
	// gRPC needs HTTP/2, which Go speaks without TLS only when told to.
	var protocols http.Protocols
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	client := &http.Client{Transport: &http.Transport{Protocols: &protocols}}
	baseURL := cmp.Or(os.Getenv("USM_BASE_URL"), "http://127.0.0.1:8080")
	sessions := usmv1connect.NewSessionServiceClient(client, baseURL, connect.WithGRPC())

	login, err := sessions.Create(ctx, &usmv1.SessionServiceCreateRequest{
		Email:    os.Getenv("USM_EMAIL"),
		Passcode: os.Getenv("USM_PASSCODE"),
	})
	if err != nil {
		return err
	}
	guid := login.GetSession().GetSessionGuid()

	live, err := sessions.Validate(ctx, &usmv1.SessionServiceValidateRequest{SessionGuid: guid})
	if err != nil {
		return err
	}
	fmt.Println("valid for", live.GetSession().GetUserId())

	if _, err := sessions.Close(ctx, &usmv1.SessionServiceCloseRequest{SessionGuid: guid}); err != nil {
		return err
	}
	_, err = sessions.Validate(ctx, &usmv1.SessionServiceValidateRequest{SessionGuid: guid})
	detail := detailOf(err)
	if detail == nil {
		return cmp.Or(err, errors.New("the closed session was accepted"))
	}
	fmt.Printf("refused: %s (%s)\n", detail.GetTag(), detail.GetDetails()["doom_reason"])
	return nil
}

func main() {
	log.SetFlags(0)
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	if err := run(ctx); err != nil {
		if detail := detailOf(err); detail != nil {
			log.Fatalf("%s: %v", detail.GetTag(), err)
		}
		log.Fatal(err)
	}
}
