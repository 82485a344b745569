"""The gRPC face of the server: conversion, errors, access and the life of the process."""
