PROTO ?= ../../../proto
CXXFLAGS ?= -Wall -Wextra
STUBS := build/swarmtell/v1/swarm
COMPILE := $(CXX) -std=c++17 -pthread -isystem build $(shell pkg-config --cflags grpc++ protobuf) -c

build/worker: build/worker.o build/stubs.o
	$(CXX) -pthread -o $@ $^ $(LDFLAGS) $$(pkg-config --libs grpc++ protobuf)

build/worker.o: worker.cc connection.h model.h $(STUBS).pb.cc
	$(COMPILE) $(CXXFLAGS) -o $@ $<

# As one unit and with no -O, the stubs compile in a few seconds.
build/stubs.o: $(STUBS).pb.cc
	$(COMPILE) -o $@ -include $< $(STUBS).grpc.pb.cc

$(STUBS).pb.cc: $(PROTO)/swarmtell/v1/swarm.proto
	mkdir -p build
	protoc -I "$(PROTO)" --cpp_out=build --grpc_out=build \
		--plugin=protoc-gen-grpc="$$(command -v grpc_cpp_plugin)" swarmtell/v1/swarm.proto
